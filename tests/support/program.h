#pragma once

#include "drivers/stress/stress.h"
#include "tests/support/user.h"

namespace devmap::test {

/// A process that has mapped a context of the stress driver.
struct Program : User {
    explicit Program(const char* node = "stress0", int type = MAP_PRIVATE)
        : User(node), area(map(0, STRESS_CONTEXT_PAGES, type)) {}
    Program(Client client, const char* node)
        : User(std::move(client), node), area(map(0, STRESS_CONTEXT_PAGES, MAP_PRIVATE)) {}
    Area area;
};

} // namespace devmap::test

#pragma once

#include <chrono>
#include <functional>

namespace devmap::test {

using namespace std::chrono_literals;

/// How long to wait for what must happen. Only a failing test waits this long.
constexpr std::chrono::milliseconds patience = 20s;

/// Polls until `condition` holds. Returns false if it never did.
[[nodiscard]] bool eventually(const std::function<bool()>& condition,
                              std::chrono::milliseconds limit = patience);

} // namespace devmap::test

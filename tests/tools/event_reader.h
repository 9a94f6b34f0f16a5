#pragma once

#include "libdevmap/os/descriptor.h"
#include "tests/support/test.h"
#include "tools/devmap/run/entries.h"

#include <devmap/client.h>

#include <linux/input.h>
#include <poll.h>

namespace devmap::test {

/// A client that has one of the card's event nodes open.
class EventReader {
public:
    explicit EventReader(const std::string& path)
        : node_(::devmap_open(tools::list_entries().at(path).target.c_str(), O_RDONLY)) {
        REQUIRE(node_);
    }

    /// The value of the next event of that type and code.
    int next(unsigned type, unsigned code) const {
        input_event event{};
        do {
            pollfd input{node_.get(), POLLIN};
            REQUIRE(::poll(&input, 1, static_cast<int>(patience.count())) == 1);
            REQUIRE(::read(node_.get(), &event, sizeof event) == sizeof event);
        } while (event.type != type || event.code != code);
        return event.value;
    }

    std::pair<int, int> next_position() const {
        return {next(EV_ABS, ABS_MT_POSITION_X), next(EV_ABS, ABS_MT_POSITION_Y)};
    }

private:
    os::Descriptor node_;
};

} // namespace devmap::test

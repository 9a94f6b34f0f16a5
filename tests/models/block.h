// What muladd and the Verilated block must both do.
#pragma once

#include "tests/models/jobs.h"
#include "tests/support/daemon.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

namespace devmap::test {

inline std::string built(const std::string& name) {
    return DEVMAP_BUILD_DIR "/tests/models/" + name + ".so";
}

inline Words jobs_on(const std::string& model) {
    return {"--driver", built("jobs") + ",reg=model:" + model};
}

inline int command(User& user, jobs_command what, std::intptr_t number) {
    return user.run(
        [=, fd = user.fd()] { return devmap_ioctl(fd, what, reinterpret_cast<void*>(number)); });
}

/// For a daemon that has the jobs driver on such a block.
inline void check_muladd_registers() {
    User user("jobs");
    const Area area = user.map(0, 1);
    user.run([=] {
        auto* word = reinterpret_cast<volatile std::uint32_t*>(area.base);
        enum { control, global_enable, enables, status, result, a = 6, b = 8 };
        const auto read = [word](int index) -> std::uint32_t { return word[index]; };
        CHECK(read(control) == 0x4);
        for (std::uint32_t job = 1; job <= 50; ++job) {
            word[a] = job * 0x01010101;
            reinterpret_cast<volatile std::uint8_t*>(&word[b])[1] = 2;
            word[result] = 0;
            word[control] = 1;
            std::uint32_t seen = 0;
            REQUIRE(eventually([&] { return ((seen = read(control)) & 0x2) != 0; }));
            CHECK(seen == 0xe);
            CHECK(read(control) == 0x4); // Done and ready have cleared.
            CHECK(read(result) == 3 * job * 0x01010101 + 0x200);
        }
        word[status] = 3;
        word[status] = 1;
        CHECK(read(status) == 2);
        word[status] = 2;

        word[control] = 0x81;
        for (int job = 0; job < 3; ++job)
            CHECK(eventually([&] { return (read(control) & 0x86) == 0x82; }));
        word[control] = 0;
        CHECK(eventually([&] { return read(control) == 0x4; }));
    });
    CHECK(command(user, JOBS_POLL, 14) == 43);
    // The line has a level: the handler runs until it has dealt with the cause, and then no more.
    CHECK(command(user, JOBS_INTERRUPT, 0) == 1);
    CHECK(command(user, JOBS_INTERRUPT, 2) == 3);
}

} // namespace devmap::test

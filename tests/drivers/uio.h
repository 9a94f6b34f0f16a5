// A process that uses the uio driver, on muladd or on the block in hls.c.
#pragma once

#include "tests/support/daemon.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <poll.h>

namespace devmap::test {

constexpr const char* hls_block = "reg=model:" DEVMAP_BUILD_DIR "/tests/drivers/hls.so";

inline Words uio(const std::string& properties) {
    return {"--check", "--driver", "uio," + properties};
}

class UioUser : public User {
public:
    enum Register {
        control = 0,
        global_enable = 4,
        enables = 8,
        status = 0xc,
        result = 0x10,
        valid = 0x14,
        a = 0x18,
        b = 0x20,
        time = 0x28,
        jobs = 0x30
    };
    static constexpr std::uint32_t start_bit = 0x1, done_bit = 0x2, idle_bit = 0x4,
                                   restart_bit = 0x80;

    explicit UioUser(int flags = O_RDWR) : User("uio0", flags), area(map(0, 1)) {}
    UioUser fork() { return {User::fork(), area}; }

    volatile std::uint32_t* at(int offset) const {
        return reinterpret_cast<volatile std::uint32_t*>(area.base + offset);
    }
    std::uint32_t get(int offset) {
        return run([word = at(offset)] { return +*word; });
    }
    Pending<void> start_set(int offset, std::uint32_t value) {
        return start([word = at(offset), value] { *word = value; });
    }
    void set(int offset, std::uint32_t value) { start_set(offset, value).get(); }

    /// The result is to be 3 * `value` + 1.
    void start_job(std::uint32_t value, std::uint32_t microseconds = 0) {
        set(a, value);
        set(b, 1);
        set(time, microseconds);
        set(control, start_bit);
    }
    bool sees(std::uint32_t bit) {
        return eventually([&] { return (get(control) & bit) != 0; });
    }
    std::uint32_t run_job(std::uint32_t value) {
        start_job(value);
        return sees(done_bit) ? get(result) : 0;
    }

    void enable_interrupts() {
        set(enables, 1);
        set(global_enable, 1);
    }
    /// These give a negated errno for a failure. The first gives the count.
    Pending<long> start_wait(std::size_t size = 4) {
        return start([node = fd(), size] {
            std::array<std::uint32_t, 2> count{};
            return ::read(node, count.data(), size) < 0 ? -long{errno} : long{count[0]};
        });
    }
    long wait_for_interrupt() { return start_wait().get(); }
    long unmask(std::uint32_t is_on = 1) {
        return run(
            [node = fd(), is_on] { return ::write(node, &is_on, 4) < 0 ? -long{errno} : 0; });
    }
    short poll(int milliseconds);

    Area area;

private:
    UioUser(User user, Area inherited) : User(std::move(user)), area(inherited) {}
};

inline short UioUser::poll(int milliseconds) {
    return run([node = fd(), milliseconds] {
        pollfd wish{node, POLLIN};
        ::poll(&wish, 1, milliseconds);
        return wish.revents;
    });
}

} // namespace devmap::test

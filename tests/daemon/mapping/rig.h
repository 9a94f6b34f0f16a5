// A daemon that runs the probe (see probe.h), and the words in which tests script it.
#pragma once

#include "tests/support/test.h"

#include "tests/daemon/mapping/probe.h"
#include "tests/support/daemon.h"
#include "tests/support/user.h"

namespace devmap::test {

// The DDI's values, stated here so that a change to its headers cannot pass unseen.
constexpr unsigned mapping_invalid = 1;
constexpr unsigned allow_remap = 2;
constexpr unsigned allow_traps = 0x1000;

/// A hold that outlasts any test.
constexpr std::int64_t for_ever = 600'000;

constexpr std::int64_t mark(probe_memory memory, int page) {
    return PROBE_MARK(memory) + page;
}

/// One step of a script: `Do(PROBE_UNLOAD).on('A').range(2, 1)`.
struct Do : probe_action {
    Do(probe_operation what, std::int64_t argument = 0) // NOLINT(*-explicit-*)
        : probe_action{.operation = what, .value = argument, .memory = PROBE_REGISTERS} {}

    Do on(char name) { return with(handle, name); }
    Do bytes(std::int64_t from, std::int64_t count) {
        has_range = 1;
        offset = from;
        return with(length, count);
    }
    Do range(int first, int count) { return bytes(pages(first), pages(count)); }
    Do whole() { return bytes(0, 0); }
    Do in(probe_memory which) { return with(memory, which); }
    Do when(char name) { return with(only_for, name); }
    Do first_time() { return with(once, 1); }

private:
    template <typename T>
    Do with(T& field, T setting) {
        field = setting;
        return *this;
    }
};

void script(probe_script& hook, std::initializer_list<Do> steps);

/// `count` pages of the node from `first` on are those of `memory` from `memory_first` on.
probe_segment segment(int first, int count, probe_memory memory, int memory_first = 0);

/// userfaultfd cannot watch a file, so this user does not insist on it.
User user_of_files();

/// At first the node is the register set, page for page, and a fault loads its page.
class Rig {
public:
    struct Options {
        Words arguments; ///< For the daemon.
        std::string driver = "probe";
        bool has_file = false;
    };
    Rig() : Rig(Options()) {}
    explicit Rig(const Options& options);

    /// Makes every fault a context switch that unloads the last owner's handle.
    void switch_contexts(std::int64_t hold_ticks = 0);
    /// Makes the node three handles of two pages: registers, kernel memory, and registers 8 and 9.
    void split_in_three();

    /// Makes the driver complete every access.
    void trap_accesses();
    /// Those that it has completed since the last call, such as "write 0x10+4=0x7, read 0x0+1=0x0".
    std::string traps();

    /// The trace since the last call of this or of `awaits`, less "open" entries.
    std::string calls();
    /// Waits until `text` is in that part of the trace, and returns it all.
    std::string awaits(std::string_view text);
    /// Reads a word, and tells whether that called the driver.
    bool faults(User& user, Word* word);

    /// Runs one step in an ioctl of another process, and returns its result.
    std::int64_t perform(const Do& step);

private:
    std::string unread() const;

    std::string panel_path_;
    std::size_t read_ = 0;

public:
    probe_panel& panel;
    Daemon daemon;

private:
    std::optional<User> controller_;
};

/// A process with the first pages of the device mapped.
struct Rival : User {
    explicit Rival(int count = 1) : area(map(0, count, MAP_PRIVATE)) {}
    Area area;
};

/// Starts an access, and returns once it is in the driver and has not been let through.
Pending<std::int64_t> queue_up(Rig& rig, User& user, Word* word);

} // namespace devmap::test

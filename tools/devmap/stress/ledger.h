// The memory that all the processes of a run share. Any of them may be killed at any moment, so it
// has no lock.
#pragma once

#include "drivers/stress/stress.h"
#include "tools/devmap/stress/model.h"

#include <array>
#include <memory>
#include <string_view>

namespace devmap::stress {

constexpr unsigned max_clients = 1000;
constexpr unsigned max_threads = 3;
/// How many threads can have a word of their own on each page that is not private.
constexpr unsigned common_words = 512;

enum class Event {
    read,
    store,
    process,
    thread,
    map,
    whole_unmap,
    partial_unmap,
    mremap,
    driver_remap,
    mprotect,
    fork,
    exec,
    exit,
    kill,
    stop,
    advice,
    cancel,
    timer,
    raw_unmap,
    shortage,
};
inline constexpr std::array event_names{
    "reads checked", "stores",         "clients started", "threads started", "mmaps",
    "whole unmaps",  "partial unmaps", "mremaps",         "driver remaps",   "mprotects",
    "forks",         "execs",          "exits",           "SIGKILLs",        "SIGSTOPs",
    "advice calls",  "cancellations",  "timer callbacks", "raw unmaps",      "shortages"};

class Ledger {
public:
    static std::shared_ptr<Ledger> create();

    void count(Event event, std::uint64_t times = 1) {
        counts_[static_cast<std::size_t>(event)] += times;
    }
    std::uint64_t total(Event event) const { return counts_[static_cast<std::size_t>(event)]; }

    /// Keeps the first violation only: the later ones mostly follow from it.
    void report(std::string_view violation);
    /// Reports, and ends the calling client.
    [[noreturn]] void abandon(std::string_view violation);
    /// Abandons, with errno, unless the call succeeded.
    void require(bool succeeded, const char* call);
    bool has_violation() const { return violated_; }
    std::string_view violation() const;

    /// Tells the clients to check what they have and leave.
    std::atomic<bool> closing = false;
    /// The model of the common context and of the memory pages.
    std::array<std::array<Cell, common_words>, STRESS_PAGES> common;
    /// What each client's main thread last began, for the report of a hang. The text is static.
    std::array<std::atomic<const char*>, max_clients> activity{};
    /// The driver's counts, as the last audit found them.
    stress_census census{};

private:
    std::array<std::atomic<std::uint64_t>, event_names.size()> counts_{};
    std::atomic<bool> violated_ = false;
    std::array<char, 400> violation_{};
};

} // namespace devmap::stress

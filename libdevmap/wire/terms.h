// What a client and the daemon agree on when they meet, so that either may be the older.
//
// A message that has been released never changes. An addition is a new message, or a new meaning of
// a field that was unused, and a side sends it only if the agreed terms have it:
//
// - If every later library and daemon will have it, it raises `minor`.
// - If a side may lack it whatever its age, it gets a bit in `capabilities`.
//
// The first release sent no terms, which counts as the defaults below.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

namespace devmap::wire {

/// Each addition, and the minor version that brought it.
enum Addition : std::uint32_t {
    mailbox = 2,      ///< AddMailbox and Ring, in place of Fault and its answers.
    windows = 2,      ///< Lend, `no_file`, and the value of Map's Result.
    traps = 2,        ///< `with_traps`.
    locks = 2,        ///< Lock.
    status_flags = 2, ///< The payload of Ioctl and Transfer.
    resting = 2,      ///< Idle and Rest.
    troubles = 2,     ///< Trouble.
    polling = 2,      ///< Poll and `pollable`.
    files = 2,        ///< `files_topic`.
    odd_lengths = 3,  ///< Map's `padding`.
};

struct Terms {
    std::uint32_t minor = 0;
    /// The layout of trace_ring.h. It concerns only an inspector that traces, and must match.
    std::uint32_t trace_version = 1;
    std::uint64_t capabilities = 0;

    bool has(Addition addition) const { return minor >= addition; }

    /// A later side's terms may be longer, and an earlier one's shorter.
    static Terms read(std::span<const std::byte> payload) {
        Terms terms;
        std::copy_n(payload.begin(), std::min(payload.size(), sizeof terms),
                    reinterpret_cast<std::byte*>(&terms));
        return terms;
    }
    std::span<const std::byte> bytes() const { return std::as_bytes(std::span(this, 1)); }

    /// What both sides can do. The trace version stays the other side's.
    Terms agreed_with(const Terms& other) const {
        return {std::min(minor, other.minor), other.trace_version,
                capabilities & other.capabilities};
    }
};

constexpr Terms our_terms{.minor = 3, .trace_version = 1};

} // namespace devmap::wire

#pragma once

#include "daemon/core/units.h"

#include <string_view>

namespace devmap::core {

/// Something that a driver or the framework did for a client.
struct TraceEvent {
    /// The comments say what `argument` is.
    enum class Kind : std::uint8_t {
        segmap, ///< mmap's flags
        devmap,
        map,        ///< mmap's flags
        access,     ///< rw
        contextmgt, ///< rw
        dup,        ///< the child's handle
        unmap,      ///< how many pieces survive
        load,
        unload,
        remap, ///< the offset in the new memory
        wait,  ///< In the queue, until admitted or interrupted.
        hold,  ///< A hold begins: its length in nanoseconds.
        own,   ///< From getting the device to losing it.
        refuse,
        open, ///< open's flags
        close,
        ioctl, ///< the command
        read,  ///< how many bytes moved; `pages` has the bytes asked for
        write, ///< the same
        connect,
        disconnect,
        trap_read,  ///< the value, or its first 8 bytes; `pages` has the bytes accessed
        trap_write, ///< the same
    };

    Kind kind{};
    Instant start{};
    Duration duration{};
    std::string_view device;
    ProcessId process{};
    ThreadId thread{};        ///< 0 outside a fault.
    std::uint64_t handle = 0; ///< Handles are numbered from 1.
    PageRange pages;
    std::int64_t argument = 0;
    int result = 0;
};

/// Gets each event when it ends. Must neither sleep nor throw.
class TraceSink {
public:
    virtual void record(const TraceEvent& event) = 0;

protected:
    ~TraceSink() = default;
};

} // namespace devmap::core

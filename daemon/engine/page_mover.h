#pragma once

#include "daemon/os/bus.h"
#include "daemon/os/device_memory.h"

namespace devmap::engine {

/// Takes pages of device memory away from every process at once, and keeps their contents.
///
/// Punching a hole in the file unmaps its pages everywhere, with no help from those who had them.
/// Copying the contents out first would lose any store that lands between the copy and the punch.
/// So the pages are spliced into a pipe, which takes the very pages and no copy. Stores go on
/// landing in them until the punch; after it the pipe has the only reference, and is read into
/// fresh pages.
class PageMover {
public:
    explicit PageMover(os::Bus& bus);

    /// Whether this kernel behaves as described, which it does not promise. Found by trying.
    bool works() const { return works_; }
    /// The most that one call should move, unless a huge page calls for more.
    std::size_t capacity() const { return pipes_.front().capacity; }

    /// Returns false, having changed nothing, if the kernel is short of memory or of pipes, or if
    /// the range turns out to be part of a huge page. The memory's HugePageWatch then widens it.
    bool move(os::DeviceMemory& memory, os::FileRange range);

private:
    struct Pipe {
        os::Descriptor out, in;
        std::size_t capacity = 0;
        std::size_t held = 0; ///< Bytes.
    };

    /// Returns 0 or an errno.
    int add_pipe();
    bool passes_trial();
    bool hold(const os::DeviceMemory& memory, os::FileRange range);
    static bool punch(const os::DeviceMemory& memory, os::FileRange range);
    void put_back(const os::DeviceMemory& memory, os::FileRange range);
    void discard();

    os::Bus& bus_;
    /// There is more than one only during the move of a huge page.
    std::vector<Pipe> pipes_;
    bool works_ = false;
};

} // namespace devmap::engine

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
    /// The most that one call can move.
    std::size_t capacity() const { return capacity_; }

    /// A new file is for a move of the whole memory. Clients go on mapping the old one, now empty.
    enum class To : bool { same_file, new_file };
    /// Returns false, having changed nothing, if the kernel is short of memory.
    bool move(os::DeviceMemory& memory, std::uint64_t offset, std::size_t length, To where);

private:
    bool passes_trial();
    bool hold(const os::DeviceMemory& memory, std::uint64_t offset, std::size_t length);
    static bool punch(const os::DeviceMemory& memory, std::uint64_t offset, std::size_t length);
    void put_back(const os::DeviceMemory& memory, std::uint64_t offset, std::size_t length);
    void discard();

    os::Bus& bus_;
    os::Descriptor pipe_out_;
    os::Descriptor pipe_in_;
    std::size_t capacity_ = 0;
    bool works_ = false;
};

} // namespace devmap::engine

#include "daemon/engine/page_mover.h"

#include "common/error.h"
#include "daemon/os/log.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <mutex>

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::engine {

PageMover::PageMover(os::Bus& bus) : bus_(bus) {
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0)
        os::fail("cannot create a pipe");
    pipe_out_ = os::Descriptor(ends[0]);
    pipe_in_ = os::Descriptor(ends[1]);
    // The most that an ordinary user may ask for. A smaller pipe only means more calls.
    ::fcntl(pipe_in_.get(), F_SETPIPE_SZ, 1024 * 1024);
    capacity_ = static_cast<std::size_t>(::fcntl(pipe_in_.get(), F_GETPIPE_SZ));
    works_ = passes_trial();
}

bool PageMover::move(os::DeviceMemory& memory, std::uint64_t offset, std::size_t length, To where) {
    if (!hold(memory, offset, length))
        return false;
    const std::lock_guard keep_models_off(bus_);
    if (!punch(memory, offset, length)) {
        discard();
        return false;
    }
    if (where == To::new_file)
        memory.change_file();
    put_back(memory, offset, length);
    return true;
}

bool PageMover::passes_trial() {
    // Large enough to be given a huge page, if the system insists on those.
    const auto memory = os::DeviceMemory::allocate(std::size_t{4} * 1024 * 1024);
    const std::size_t page = os::page_size();
    std::byte* bytes = memory->bytes().data();
    std::fill_n(bytes, 2 * page, std::byte{1});
    if (!hold(*memory, page, page))
        return false;
    bytes[page] = std::byte{2}; // The store that a copy would lose.
    if (!punch(*memory, page, page)) {
        discard();
        return false;
    }
    put_back(*memory, page, page);
    return bytes[0] == std::byte{1} && bytes[page] == std::byte{2} &&
           bytes[page + 1] == std::byte{1};
}

bool PageMover::hold(const os::DeviceMemory& memory, std::uint64_t offset, std::size_t length) {
    auto position = static_cast<loff_t>(offset);
    while (length != 0) {
        const ssize_t taken = ::splice(memory.descriptor(), &position, pipe_in_.get(), nullptr,
                                       length, SPLICE_F_NONBLOCK);
        if (taken <= 0) {
            discard();
            return false;
        }
        length -= static_cast<std::size_t>(taken);
    }
    return true;
}

bool PageMover::punch(const os::DeviceMemory& memory, std::uint64_t offset, std::size_t length) {
    return ::fallocate(memory.descriptor(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                       static_cast<off_t>(offset), static_cast<off_t>(length)) == 0;
}

void PageMover::put_back(const os::DeviceMemory& memory, std::uint64_t offset, std::size_t length) {
    // Through our own mapping, which the driver is about to use anyway.
    std::byte* target = memory.bytes().data() + offset;
    if (length > os::page_size())
        ::madvise(target, length, MADV_POPULATE_WRITE); // Quicker than a fault for each page.
    while (length != 0) {
        const long given = os::system_call(SYS_read, pipe_out_.get(), target, length);
        if (given <= 0) {
            log::error(
                "cannot put device memory back: {}; stopping rather than going on without it",
                std::strerror(static_cast<int>(-given)));
            std::abort();
        }
        target += given;
        length -= static_cast<std::size_t>(given);
    }
}

void PageMover::discard() {
    std::array<std::byte, 4096> sink{};
    while (::read(pipe_out_.get(), sink.data(), sink.size()) > 0) {
    }
}

} // namespace devmap::engine

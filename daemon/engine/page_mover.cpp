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
    if (const int error = add_pipe())
        os::fail("cannot create a pipe", error);
    works_ = passes_trial();
}

int PageMover::add_pipe() {
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0)
        return errno;
    // The most that an ordinary user may ask for. A smaller pipe only means more calls.
    ::fcntl(ends[1], F_SETPIPE_SZ, 1024 * 1024);
    pipes_.push_back({os::Descriptor(ends[0]), os::Descriptor(ends[1]),
                      static_cast<std::size_t>(::fcntl(ends[1], F_GETPIPE_SZ))});
    return 0;
}

bool PageMover::move(os::DeviceMemory& memory, os::FileRange range) {
    // Before the pages are held: for a hole the pipe gets zeros, and would miss the page that a
    // model's first store brings into being.
    const std::lock_guard keep_models_off(bus_);
    os::HugePageWatch* huge_pages = memory.huge_pages();
    if (!hold(memory, range) || (huge_pages != nullptr && !huge_pages->is_safe_to_punch(range)) ||
        !punch(memory, range)) {
        discard();
        return false;
    }
    if (huge_pages != nullptr)
        huge_pages->note_punch(range);
    put_back(memory, range);
    return true;
}

bool PageMover::passes_trial() {
    // Large enough to be given a huge page, if the system insists on those.
    const auto memory = os::DeviceMemory::allocate(std::size_t{4} * 1024 * 1024);
    const std::size_t page = os::page_size();
    const os::FileRange second{page, page};
    std::byte* bytes = memory->bytes().data();
    std::fill_n(bytes, 2 * page, std::byte{1});
    const bool is_held = hold(*memory, second);
    bytes[page] = std::byte{2}; // The store that a copy would lose.
    if (!is_held || !punch(*memory, second)) {
        discard();
        return false;
    }
    put_back(*memory, second);
    return bytes[0] == std::byte{1} && bytes[page] == std::byte{2} &&
           bytes[page + 1] == std::byte{1};
}

bool PageMover::hold(const os::DeviceMemory& memory, os::FileRange range) {
    for (auto position = static_cast<loff_t>(range.offset);
         position != static_cast<loff_t>(range.end());) {
        if (pipes_.back().held == pipes_.back().capacity) {
            if (const int error = add_pipe()) {
                log::complain(fmt::format("an unload waits for a pipe: {}", std::strerror(error)));
                return false;
            }
        }
        Pipe& pipe = pipes_.back();
        const std::size_t length = std::min(range.end() - position, pipe.capacity - pipe.held);
        const ssize_t taken = ::splice(memory.descriptor(), &position, pipe.in.get(), nullptr,
                                       length, SPLICE_F_NONBLOCK);
        if (taken <= 0)
            return false;
        pipe.held += static_cast<std::size_t>(taken);
    }
    return true;
}

bool PageMover::punch(const os::DeviceMemory& memory, os::FileRange range) {
    return ::fallocate(memory.descriptor(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                       static_cast<off_t>(range.offset), static_cast<off_t>(range.length)) == 0;
}

void PageMover::put_back(const os::DeviceMemory& memory, os::FileRange range) {
    if (range.length > os::page_size())
        memory.populate(range); // Quicker than a fault for each page.
    // Through our own mapping, which the driver is about to use anyway.
    std::byte* target = memory.bytes().data() + range.offset;
    for (Pipe& pipe : pipes_) {
        while (pipe.held != 0) {
            const long given = os::system_call(SYS_read, pipe.out.get(), target, pipe.held);
            if (given <= 0) {
                log::error(
                    "cannot put device memory back: {}; stopping rather than going on without it",
                    std::strerror(static_cast<int>(-given)));
                std::abort();
            }
            target += given;
            pipe.held -= static_cast<std::size_t>(given);
        }
    }
    pipes_.resize(1);
}

void PageMover::discard() {
    pipes_.resize(1);
    std::array<std::byte, 4096> sink{};
    while (::read(pipes_.front().out.get(), sink.data(), sink.size()) > 0) {
    }
    pipes_.front().held = 0;
}

} // namespace devmap::engine

#include "daemon/ddi/services/heap.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/device/state.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/ddi/loader/imports.h"
#include "daemon/ddi/services/thread.h"
#include "daemon/fiber/scheduler.h"
#include "daemon/os/log.h"
#include "daemon/os/memory_reserve.h"
#include "libdevmap/os/syscall.h"

#include <cstring>
#include <map>

#include <sys/mman.h>

namespace devmap::ddi {
namespace {

constexpr std::chrono::milliseconds allocation_retry_interval{50};

/// Filling only the start leaves the pages of a large block untouched.
constexpr std::size_t max_fill = 4096;

/// Follows each block, to show a write past its end. It would hide one from AddressSanitizer.
std::string_view guard() {
    return has_address_sanitizer() ? "" : "\xfe\xed\xfa\xce the end. \xfe\xed";
}

/// As calloc does, this leaves the pages of a large block untouched.
void clear(void* block, std::size_t size) {
    constexpr std::size_t large = std::size_t{128} * 1024;
    if (size < large || !os::is_page_aligned(size) || ::madvise(block, size, MADV_DONTNEED) != 0)
        std::memset(block, 0, size);
}

void* try_allocate(const Heap::Request& request) {
    if (request.size > std::size_t{PTRDIFF_MAX} - guard().size())
        return nullptr;
    const std::size_t total = request.size + guard().size();
    void* block = nullptr;
    // In illumos whole pages start on a page, and drivers count on it.
    const std::size_t alignment =
        std::max(request.alignment, os::is_page_aligned(request.size) ? os::page_size() : 0);
    if (alignment > alignof(std::max_align_t)) {
        if (::posix_memalign(&block, alignment, total) != 0)
            return nullptr;
        clear(block, request.size);
    } else {
        block = request.zeroed ? std::calloc(1, total) : std::malloc(total);
    }
    if (block == nullptr)
        return nullptr;
    if (!request.zeroed)
        std::memset(block, fresh_byte, std::min(request.size, max_fill));
    guard().copy(static_cast<char*>(block) + request.size, guard().size());
    return block;
}

} // namespace

void wait_for_memory(const char* call, std::size_t size, const std::function<bool()>& attempt) {
    if (attempt() || (os::memory_reserve::spend() && attempt()))
        return;
    log::warning("{} waits in {} for {} bytes of memory",
                 describe(DriverCall::required(call).origin()), call, size);
    do
        fiber::sleep_for(allocation_retry_interval);
    while (!attempt());
}

void* Heap::allocate(const Request& request) {
    const Origin origin = DriverCall::required(request.call).origin();
    if (request.size == 0)
        return nullptr;
    void* block = nullptr;
    const auto attempt = [&] {
        block = try_allocate(request);
        try {
            if (block != nullptr)
                blocks_[key_of(block)] = {request.size, origin, request.call, request.site};
        } catch (const std::bad_alloc&) {
            std::free(std::exchange(block, nullptr));
        }
        return block != nullptr;
    };
    if (request.may_sleep)
        wait_for_memory(request.call, request.size, std::ref(attempt));
    else if (!attempt())
        return nullptr;
    if (origin.device != nullptr)
        origin.device->state().kmem_bytes += request.size;
    return block;
}

void Heap::free(const char* call, void* address, std::optional<std::size_t> size) {
    Thread& thread = Thread::current(call);
    if (address == nullptr && size.value_or(0) == 0)
        return;
    const auto entry = blocks_.extract(key_of(address));
    if (!entry) {
        report_bug(call, "{} is not allocated: it was freed before, or is not the start of a block",
                   address);
        return;
    }
    const Block& block = entry.mapped();
    if (size && *size != block.size)
        report_bug(call, "wrong size {} for a block of {} bytes, {}", *size, block.size,
                   describe_allocation(block));
    if (std::string_view(static_cast<char*>(address) + block.size, guard().size()) != guard())
        fatal_bug(call, "something wrote past the end of a block of {} bytes, {}", block.size,
                  describe_allocation(block));
    if (thread.forget_locks_in(address, block.size))
        report_bug(call, "the block has a lock in it that the caller still holds");
    if (block.origin.device != nullptr)
        block.origin.device->state().kmem_bytes -= block.size;
    // A plain memset before free would be optimised away.
    std::fill_n(static_cast<volatile unsigned char*>(address), std::min(block.size, max_fill),
                freed_byte);
    if (block.size <= max_fill && !has_address_sanitizer())
        resting_.at(next_resting_++ % resting_.size()).reset(address);
    else
        std::free(address);
}

void Heap::log_leaks(const Driver& driver) const {
    struct Total {
        std::size_t blocks = 0;
        std::size_t bytes = 0;
    };
    std::map<std::string, Total> by_site;
    for (const auto& [key, block] : blocks_) {
        if (block.origin.driver != &driver)
            continue;
        Total& total = by_site[describe_allocation(block)];
        ++total.blocks;
        total.bytes += block.size;
    }
    for (const auto& [site, total] : by_site)
        log::warning("driver {} leaked {} bytes in {} block{}, {}", driver.name(), total.bytes,
                     total.blocks, total.blocks == 1 ? "" : "s", site);
}

std::string Heap::describe_allocation(const Block& block) {
    return fmt::format("from {} at {} in {}", block.call, Site::of_call(block.site),
                       describe(block.origin));
}

} // namespace devmap::ddi

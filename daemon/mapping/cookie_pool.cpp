#include "daemon/mapping/cookie_pool.h"

#include "common/error.h"
#include "libdevmap/os/syscall.h"

#include <sys/mman.h>

namespace devmap::ddi {

CookiePool::CookiePool() {
    // Only addresses, of which a process under `ulimit -v` may have few.
    for (std::size_t size = std::size_t{1} << 30; size >= std::size_t{1} << 24; size /= 4) {
        void* ring = ::mmap(nullptr, size, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (ring != MAP_FAILED) {
            ::madvise(ring, size, MADV_NOHUGEPAGE);
            ring_ = {static_cast<std::byte*>(ring), size};
            return;
        }
    }
    os::fail("cannot reserve addresses for handles");
}

CookiePool::~CookiePool() {
    ::munmap(ring_.data(), ring_.size());
}

void* CookiePool::take() {
    const std::size_t page_size = os::page_size();
    if (next_ % page_size == 0) {
        if (users_.size() == ring_.size() / page_size)
            throw std::bad_alloc();
        for (next_ %= ring_.size(); users_.contains(next_ / page_size);)
            next_ = (next_ + page_size) % ring_.size();
        users_[next_ / page_size] = 1;
    }
    const std::size_t page = next_ / page_size;
    std::byte* slot = &ring_[next_];
    ++users_[page];
    next_ += slot_size;
    if (next_ % page_size == 0)
        leave_page(page);
    return slot;
}

void CookiePool::give_back(void* slot) {
    leave_page(static_cast<std::size_t>(static_cast<std::byte*>(slot) - ring_.data()) /
               os::page_size());
}

void CookiePool::leave_page(std::size_t page) {
    if (--users_[page] == 0) {
        users_.erase(page);
        ::madvise(&ring_[page * os::page_size()], os::page_size(), MADV_DONTNEED);
    }
}

} // namespace devmap::ddi

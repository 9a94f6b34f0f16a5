#pragma once

#include <cstddef>

#include <pthread.h>

namespace devmap::os {

/// Keeps hardware models off device memory while the daemon moves a page or a driver pauses them.
/// A model's thread shares the bus for one step. The daemon's thread takes it alone, ahead of
/// further steps, and may do so recursively.
class Bus {
public:
    Bus() = default;
    Bus(const Bus&) = delete;
    Bus& operator=(const Bus&) = delete;

    void lock_shared() { ::pthread_rwlock_rdlock(&lock_); }
    void unlock_shared() { ::pthread_rwlock_unlock(&lock_); }

    void lock() {
        if (depth_++ == 0)
            ::pthread_rwlock_wrlock(&lock_);
    }
    void unlock() {
        if (--depth_ == 0)
            ::pthread_rwlock_unlock(&lock_);
    }

private:
    pthread_rwlock_t lock_ = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    std::size_t depth_ = 0;
};

} // namespace devmap::os

// Ordinary shared memory: for the baselines, and for the workers to signal each other through.
#pragma once

#include "libdevmap/os/descriptor.h"

#include <cstdint>
#include <new>

#include <semaphore.h>

namespace devmap::tools::bench {

using Word = std::uint64_t;

/// A memfd whose pages all exist already, as a device's do.
os::Descriptor make_memfd(std::size_t size);

/// A shared mapping for reading and writing.
class PlainMapping {
public:
    PlainMapping(const os::Descriptor& file, std::size_t size, int more_flags = 0);
    /// Of a new memfd.
    explicit PlainMapping(std::size_t size) : PlainMapping(make_memfd(size), size) {}
    PlainMapping(const PlainMapping&) = delete;
    PlainMapping& operator=(const PlainMapping&) = delete;
    ~PlainMapping();

    template <typename T>
    T* as() const {
        return static_cast<T*>(address_);
    }
    /// MADV_DONTNEED.
    void drop_pages() const;

private:
    void* address_;
    std::size_t size_;
};

/// A T that is the same object in every process forked later.
template <typename T>
class Shared {
public:
    Shared() { new (memory_.as<void>()) T(); }
    T* get() const { return memory_.as<T>(); }
    T* operator->() const { return get(); }

private:
    PlainMapping memory_{sizeof(T)};
};

/// Belongs in a Shared. A waiter sleeps on a futex.
class Semaphore {
public:
    Semaphore() { ::sem_init(&semaphore_, 1, 0); }
    void post() { ::sem_post(&semaphore_); }
    void wait();
    bool try_wait() { return ::sem_trywait(&semaphore_) == 0; }

private:
    sem_t semaphore_{};
};

} // namespace devmap::tools::bench

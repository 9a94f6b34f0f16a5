#include "tools/devmap/bench/memory.h"

#include "common/error.h"

#include <vector>

#include <sys/mman.h>
#include <unistd.h>

namespace devmap::tools::bench {

os::Descriptor make_memfd(std::size_t size) {
    os::Descriptor file(::memfd_create("bench", MFD_CLOEXEC));
    // fallocate would leave the clearing of each page to its first access.
    const std::vector<char> zeros(size);
    if (!file || ::write(file.get(), zeros.data(), size) != static_cast<ssize_t>(size))
        os::fail("cannot make shared memory");
    return file;
}

PlainMapping::PlainMapping(const os::Descriptor& file, std::size_t size, int more_flags)
    : address_(
          ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | more_flags, file.get(), 0)),
      size_(size) {
    if (address_ == MAP_FAILED)
        os::fail("cannot map shared memory");
}

PlainMapping::~PlainMapping() {
    ::munmap(address_, size_);
}

void PlainMapping::drop_pages() const {
    if (const long result = os::system_call(SYS_madvise, address_, size_, MADV_DONTNEED))
        os::fail("cannot drop pages", static_cast<int>(-result));
}

void Semaphore::wait() {
    if (TEMP_FAILURE_RETRY(::sem_wait(&semaphore_)) != 0)
        os::fail("cannot wait for a semaphore");
}

} // namespace devmap::tools::bench

#include "libdevmap/os/userfaultfd.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/uio.h>

namespace devmap::os::userfaultfd {
namespace {

// Newer than the oldest headers that we build with.
struct PoisonRequest {
    uffdio_range range;
    std::uint64_t mode;
    std::int64_t updated;
};
constexpr unsigned long poison_command = _IOWR(UFFDIO, 0x08, PoisonRequest);

int control(int descriptor, unsigned long command, void* argument) {
    return static_cast<int>(-system_call(SYS_ioctl, descriptor, command, argument));
}

} // namespace

Descriptor create(Faults faults) {
    const int mode = faults == Faults::user_mode ? UFFD_USER_MODE_ONLY : 0;
    Descriptor descriptor(system_call(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | mode));
    if (!descriptor)
        return descriptor;
    uffdio_api api{.api = UFFD_API,
                   .features = UFFD_FEATURE_MINOR_SHMEM | UFFD_FEATURE_MISSING_SHMEM |
                               UFFD_FEATURE_EVENT_UNMAP | UFFD_FEATURE_EVENT_REMAP |
                               UFFD_FEATURE_THREAD_ID};
    if (const int error = control(descriptor.get(), UFFDIO_API, &api))
        return Descriptor(-error);
    return descriptor;
}

bool is_one(int descriptor) {
    return wake(descriptor, vacant_address, page_size()) == 0;
}

int watch(int descriptor, std::uintptr_t address, std::size_t length) {
    // Nothing is ever write-protected. But only that mode keeps MADV_COLLAPSE from installing a
    // huge page with no fault. Not every kernel has it.
    uffdio_register request{.range = {address, length},
                            .mode = UFFDIO_REGISTER_MODE_MINOR | UFFDIO_REGISTER_MODE_MISSING |
                                    UFFDIO_REGISTER_MODE_WP};
    if (const int error = control(descriptor, UFFDIO_REGISTER, &request); error != EINVAL)
        return error;
    request.mode &= ~UFFDIO_REGISTER_MODE_WP;
    return control(descriptor, UFFDIO_REGISTER, &request);
}

int unwatch(int descriptor, std::uintptr_t address, std::size_t length) {
    uffdio_range range{address, length};
    return control(descriptor, UFFDIO_UNREGISTER, &range);
}

bool is_watched(int descriptor, std::uintptr_t address, std::size_t length,
                std::uintptr_t unreadable) {
    // The kernel checks the destination, with ENOENT, before it finds the source unreadable.
    uffdio_copy request{.dst = address, .src = unreadable, .len = length};
    return control(descriptor, UFFDIO_COPY, &request) == EFAULT;
}

bool is_watched_once_settled(int descriptor, std::uintptr_t address, std::size_t length,
                             std::uintptr_t unreadable) {
    for (constexpr timespec moment{.tv_nsec = 20'000};;
         system_call(SYS_nanosleep, &moment, nullptr)) {
        uffdio_copy request{.dst = address, .src = unreadable, .len = length};
        if (const int error = control(descriptor, UFFDIO_COPY, &request); error != EAGAIN)
            return error == EFAULT;
    }
}

bool is_changing(int descriptor) {
    uffdio_copy request{.dst = vacant_address, .src = vacant_address, .len = page_size()};
    return control(descriptor, UFFDIO_COPY, &request) == EAGAIN;
}

void wait_until_settled(int descriptor) {
    for (constexpr timespec moment{.tv_nsec = 20'000}; is_changing(descriptor);)
        system_call(SYS_nanosleep, &moment, nullptr);
}

long install(int descriptor, std::uintptr_t address, std::size_t length) {
    uffdio_continue request{.range = {address, length}};
    const int error = control(descriptor, UFFDIO_CONTINUE, &request);
    return request.mapped > 0 ? static_cast<long>(request.mapped) : -error;
}

int wake(int descriptor, std::uintptr_t address, std::size_t length) {
    uffdio_range range{address, length};
    return control(descriptor, UFFDIO_WAKE, &range);
}

int poison(int descriptor, std::uintptr_t address, std::size_t length) {
    PoisonRequest request{.range = {address, length}};
    return control(descriptor, poison_command, &request);
}

long read_events(int descriptor, std::span<uffd_msg> events) {
    // The client shares the descriptor and can clear O_NONBLOCK. RWF_NOWAIT (Linux 6.10) does not
    // depend on it.
    iovec buffer{events.data(), events.size_bytes()};
    long result = system_call(SYS_preadv2, descriptor, &buffer, 1, -1, 0, RWF_NOWAIT);
    if (result == -EOPNOTSUPP) {
        if ((system_call(SYS_fcntl, descriptor, F_GETFL) & O_NONBLOCK) == 0)
            return -EBADFD;
        result = system_call(SYS_read, descriptor, events.data(), events.size_bytes());
    }
    if (result == -EAGAIN)
        return 0;
    return result < 0 ? result : result / static_cast<long>(sizeof(uffd_msg));
}

} // namespace devmap::os::userfaultfd

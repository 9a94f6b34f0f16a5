#include "libdevmap/client/private_descriptor.h"

#include <algorithm>

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>

namespace devmap::client {
namespace {

/// Above what programs and shells pick by hand, and low enough to keep the kernel's table small.
long lowest_private_number() {
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    return static_cast<long>(std::min<rlim_t>(limit.rlim_cur / 2, 200));
}

} // namespace

void PrivateDescriptor::adopt(os::Descriptor descriptor) {
    os::Descriptor high(
        os::system_call(SYS_fcntl, descriptor.get(), F_DUPFD_CLOEXEC, lowest_private_number()));
    adopt_in_place(high ? std::move(high) : std::move(descriptor));
}

void PrivateDescriptor::adopt_in_place(os::Descriptor descriptor) {
    struct stat status{};
    os::system_call(SYS_fstat, descriptor.get(), &status);
    device_ = status.st_dev;
    inode_ = status.st_ino;
    number_ = descriptor.release();
}

int PrivateDescriptor::get() const {
    for (int number = number_; number >= 0; number = number_) {
        struct stat status{};
        if (os::system_call(SYS_fstat, number, &status) == 0 && status.st_dev == device_ &&
            status.st_ino == inode_)
            return number;
        if (number == number_)
            break; // It has gone, rather than moved.
    }
    return -1;
}

int PrivateDescriptor::move() {
    os::Descriptor copy(
        os::system_call(SYS_fcntl, number_.load(), F_DUPFD_CLOEXEC, lowest_private_number()));
    if (!copy)
        return copy.error();
    const os::Descriptor old(number_.exchange(copy.release()));
    return 0;
}

void PrivateDescriptor::close() {
    const os::Descriptor closing(get());
    number_ = -1;
}

} // namespace devmap::client

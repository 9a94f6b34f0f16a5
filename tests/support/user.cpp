#include "tests/support/user.h"

#include "common/error.h"
#include "tests/daemon/mapping/probe.h"

namespace devmap::test {

User::User(Client client, const char* node, int flags) : Client(std::move(client)) {
    fd_ = run([=] {
        const int fd = devmap_open(node, flags);
        if (fd < 0)
            os::fail("devmap_open");
        return fd;
    });
}

Area User::map(int first, int count, int flags, int protection) {
    return run([=, fd = fd_] {
        void* base = devmap_mmap(nullptr, pages(count), protection, flags, fd, pages(first));
        if (base == MAP_FAILED)
            os::fail("devmap_mmap");
        return Area{static_cast<char*>(base)};
    });
}

int User::map_error(off_t offset, std::size_t length, int flags, int protection) {
    return run([=, fd = fd_] {
        return devmap_mmap(nullptr, length, protection, flags, fd, offset) == MAP_FAILED ? errno
                                                                                         : 0;
    });
}

void User::unmap(Area area, int first, int count) {
    run([=] {
        if (::munmap(area.at(first), pages(count)) != 0)
            os::fail("munmap");
    });
    sync();
}

void User::protect(Area area, int first, int count, int protection) {
    run([=] {
        if (::mprotect(area.at(first), pages(count), protection) != 0)
            os::fail("mprotect");
    });
}

Area User::move(Area area, int first, int count) {
    return run([=] {
        const std::size_t length = pages(count);
        void* target = ::mmap(nullptr, length, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (::mremap(area.at(first), length, length, MREMAP_MAYMOVE | MREMAP_FIXED, target) !=
            target)
            os::fail("mremap");
        return Area{static_cast<char*>(target)};
    });
}

// Any answer will do, so this serves for other drivers too.
void User::sync() {
    run([fd = fd_] { devmap_ioctl(fd, PROBE_PING, nullptr); });
}

void User::write(Word* word, std::int64_t value) {
    run([=] { *word = value; });
}

Pending<std::int64_t> User::start_read(Word* word) {
    return start([=] { return *word; });
}

int User::read_signal(Word* word) {
    return run([=] { return fault_of_read(word).signal; });
}

int User::write_signal(Word* word) {
    return run([=] { return fault_of_write(word).signal; });
}

} // namespace devmap::test

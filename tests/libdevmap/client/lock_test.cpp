// flock and record locks on a node exclude as they do on a file.
#include "tests/libdevmap/client/rig.h"

#include <sys/file.h>

namespace devmap::test {
namespace {

int reopen() {
    return ::devmap_open("generic0", O_RDWR);
}

int set_lock(int node, int command, short type, off_t start = 0, off_t length = 0) {
    struct flock lock{.l_type = type, .l_whence = SEEK_SET, .l_start = start, .l_len = length};
    return errno_of(::fcntl(node, command, &lock));
}

TEST_CASE("flock belongs to an open of the node, and ends with its last copy") {
    const Unit unit;
    const int other = reopen();
    REQUIRE(::flock(unit.node, LOCK_SH) == 0);
    CHECK(errno_of(::flock(other, LOCK_SH | LOCK_NB)) == 0);
    CHECK(errno_of(::flock(other, LOCK_EX | LOCK_NB)) == EWOULDBLOCK);
    const int copy = ::dup(unit.node);
    ::close(unit.node);
    CHECK(in_child([] { return errno_of(::flock(reopen(), LOCK_EX | LOCK_NB)); }) == EWOULDBLOCK);
    ::close(copy);
    CHECK(errno_of(::flock(other, LOCK_EX | LOCK_NB)) == 0);
    CHECK(errno_of(::syscall(SYS_flock, reopen(), LOCK_SH | LOCK_NB)) == EWOULDBLOCK);
}

TEST_CASE("flock waits for a holder, until that is killed") {
    const Unit unit;
    User holder("generic0");
    User waiter("generic0");
    REQUIRE(holder.run([fd = holder.fd()] { return ::flock(fd, LOCK_EX); }) == 0);
    const auto waiting = waiter.start([fd = waiter.fd()] { return ::flock(fd, LOCK_EX); });
    REQUIRE(eventually([&] {
        return waiting.is_done() ||
               contains(read_file("/proc/locks"),
                        "-> FLOCK  ADVISORY  WRITE " + std::to_string(waiter.pid()));
    }));
    CHECK_FALSE(waiting.is_done());
    holder.kill();
    CHECK(waiting.get() == 0);
}

TEST_CASE("a record lock belongs to a process, and ends when that closes the node") {
    const Unit unit;
    const int second = reopen();
    REQUIRE(set_lock(unit.node, F_SETLK, F_WRLCK, 10, 10) == 0);
    CHECK(set_lock(second, F_SETLK, F_WRLCK, 10, 10) == 0);
    CHECK(::flock(second, LOCK_EX | LOCK_NB) == 0);
    CHECK(set_lock(second, F_OFD_SETLK, F_RDLCK, 15, 1) == EAGAIN);
    CHECK(in_child([&] { return set_lock(unit.node, F_SETLK, F_WRLCK, 20, 10); }) == 0);
    CHECK(in_child([&] { return set_lock(unit.node, F_SETLK, F_RDLCK, 19, 1); }) == EAGAIN);
    CHECK(in_child([] { return errno_of(::lockf(reopen(), F_TLOCK, 0)); }) == EAGAIN);
    CHECK(in_child([] {
              struct flock question{.l_type = F_WRLCK};
              return ::fcntl(reopen(), F_GETLK, &question) == 0 && question.l_pid == ::getppid()
                         ? 0
                         : 1;
          }) == 0);
    CHECK(set_lock(::devmap_open("generic0", O_RDONLY), F_SETLK, F_WRLCK) == EBADF);
    ::close(reopen());
    CHECK(in_child([] { return errno_of(::lockf(reopen(), F_TLOCK, 0)); }) == 0);
}

TEST_CASE("a lock of an open description outlasts the closing of another") {
    const Unit unit;
    REQUIRE(set_lock(unit.node, F_OFD_SETLK, F_WRLCK) == 0);
    ::close(reopen());
    const int other = reopen();
    CHECK(set_lock(other, F_OFD_SETLK, F_WRLCK) == EAGAIN);
    ::close(unit.node);
    CHECK(set_lock(other, F_OFD_SETLK, F_WRLCK) == 0);
}

} // namespace
} // namespace devmap::test

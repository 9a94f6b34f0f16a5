// What a node's descriptor does, and what becomes of the library's own.
#include "libdevmap/os/socket.h"
#include "tests/libdevmap/preload/rig.h"
#include "tests/support/client.h"

#include <devmap/client.h>

#include <atomic>
#include <csignal>
#include <thread>

#include <fcntl.h>
#include <linux/fb.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/uio.h>

extern "C" ssize_t __read_chk(int, void*, size_t, size_t);
extern "C" ssize_t __pread64_chk(int, void*, size_t, off_t, size_t);

namespace devmap::test {
namespace {

using os::Descriptor;

Descriptor open_fb0(int flags = O_RDWR) {
    Descriptor node(::open("/dev/fb0", flags));
    REQUIRE(node);
    return node;
}

/// What `read(buffer, length)` delivers.
std::string taken(std::size_t length, auto read) {
    std::string bytes(length, '\0');
    bytes.resize(std::max<ssize_t>(read(bytes.data(), length), 0));
    return bytes;
}

std::string next_bytes(int descriptor, std::size_t length) {
    return taken(length, [=](void* into, size_t n) { return ::read(descriptor, into, n); });
}

char* map_first_page(int descriptor) {
    void* page = ::mmap(nullptr, 1, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    REQUIRE(page != MAP_FAILED);
    return static_cast<char*>(page);
}

TEST_CASE("Every read function reads video memory") {
    const Card card;
    card.poke("0123456789abcdefghij");
    const Descriptor node = open_fb0(O_RDONLY);
    const int fd = node.get();
    const auto in_two_parts = [](auto read) {
        return taken(3, [read](char* into, size_t) {
            const std::array<iovec, 2> parts{{{into + 2, 1}, {into, 2}}};
            return read(parts.data(), 2);
        });
    };
    CHECK(next_bytes(fd, 2) == "01");
    CHECK(taken(2, [=](void* to, size_t n) { return __read_chk(fd, to, n, n); }) == "23");
    CHECK(taken(2, [=](void* to, size_t n) { return ::pread(fd, to, n, 10); }) == "ab");
    CHECK(taken(2, [=](void* to, size_t n) { return ::pread64(fd, to, n, 11); }) == "bc");
    CHECK(taken(2, [=](void* to, size_t n) { return __pread64_chk(fd, to, n, 12, n); }) == "cd");
    CHECK(in_two_parts([=](auto* to, int n) { return ::readv(fd, to, n); }) == "564");
    CHECK(in_two_parts([=](auto* to, int n) { return ::preadv(fd, to, n, 10); }) == "bca");
    CHECK(in_two_parts([=](auto* to, int n) { return ::preadv64v2(fd, to, n, 11, 0); }) == "cdb");
    CHECK(in_two_parts([=](auto* to, int n) { return ::preadv2(fd, to, n, -1, 0); }) == "897");
    CHECK(::lseek(fd, 0, SEEK_CUR) == 10);
    CHECK(error_from(::write(fd, "x", 1)) == EBADF);
    CHECK(error_from(::pread(fd, const_cast<char*>("read-only"), 1, 0)) == EFAULT);
}

TEST_CASE("Every write function writes video memory") {
    const Card card;
    const Descriptor node = open_fb0(O_WRONLY);
    const int fd = node.get();
    std::string letters = "abc";
    const std::array<iovec, 2> parts{{{&letters[2], 1}, {letters.data(), 2}}};
    CHECK(::write(fd, "01", 2) == 2);
    CHECK(::writev(fd, parts.data(), 2) == 3);
    CHECK(::pwritev2(fd, parts.data(), 1, -1, 0) == 1);
    CHECK(::pwrite(fd, "P", 1, 6) == 1);
    CHECK(::pwrite64(fd, "Q", 1, 7) == 1);
    CHECK(::pwritev(fd, parts.data(), 2, 8) == 3);
    CHECK(card.peek(11) == "01cabcPQcab");
    CHECK(error_from(::read(fd, letters.data(), 1)) == EBADF);

    constexpr auto end = static_cast<off_t>(video_memory_bytes);
    CHECK(::pwritev(fd, parts.data(), 2, end - 2) == 2);
    CHECK(error_from(::pwrite(fd, "x", 1, end)) == ENOSPC);
}

TEST_CASE("Copies of a descriptor share one position, also across fork and exec") {
    const Card card;
    card.poke("abcdefgh");
    Descriptor node = open_fb0();
    CHECK(next_bytes(::dup(node.get()), 1) == "a");
    CHECK(next_bytes(::dup2(node.get(), 9), 1) == "b");
    CHECK(next_bytes(::dup3(node.get(), 50, O_CLOEXEC), 1) == "c");
    CHECK(next_bytes(::fcntl(node.get(), F_DUPFD_CLOEXEC, 60), 1) == "d");
    CHECK(in_client([] { CHECK(next_bytes(9, 1) == "e"); }) == 0);
    CHECK(shell("dd bs=1 count=1 status=none <&9") == "f");
    CHECK(next_bytes(open_fb0().get(), 1) == "a");
    node.reset();
    CHECK(next_bytes(9, 1) == "g");
}

TEST_CASE("A node that arrives over a socket works in a process that never opened one") {
    const Card card;
    const auto ends = os::socket_pair();
    Client receiver;
    card.poke("posted");
    const Descriptor node = open_fb0();
    const std::array<std::byte, 1> text{};
    REQUIRE(os::send_packet(ends[0].get(), text, {}, node.get(), os::Blocking::yes) == 0);
    receiver.run([socket = ends[1].get()] {
        alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
        msghdr message{.msg_control = control.data(), .msg_controllen = control.size()};
        REQUIRE(::recvmsg(socket, &message, 0) >= 0);
        CHECK(next_bytes(*reinterpret_cast<int*>(CMSG_DATA(CMSG_FIRSTHDR(&message))), 6) ==
              "posted");
    });
}

TEST_CASE("The node stays open until its last copy has gone") {
    Card card;
    Descriptor node = open_fb0();
    Client heir;
    const int copy = node.get();
    node.reset();
    heir.run([copy] { CHECK(::write(copy, "x", 1) == 1); });
    CHECK(card.daemon.total("opens") == 1);
    heir.run([copy] { ::close(copy); });
    CHECK(eventually([&] { return card.daemon.total("opens") == 0; }));
}

TEST_CASE("ioctl reaches the driver, unless it is about the descriptor") {
    const Card card;
    const Descriptor node = open_fb0(O_RDONLY);
    fb_var_screeninfo mode{};
    REQUIRE(::ioctl(node.get(), FBIOGET_VSCREENINFO, &mode) == 0);
    CHECK(mode.xres == screen_width);
    CHECK(error_from(::ioctl(node.get(), FBIOGET_VSCREENINFO, nullptr)) == EFAULT);
    CHECK(error_from(::ioctl(node.get(), FIONREAD, &mode)) == ENOTTY);
    CHECK(::ioctl(node.get(), FIOCLEX) == 0);
    CHECK(::fcntl(node.get(), F_GETFD) == FD_CLOEXEC);
}

TEST_CASE("A node does not show that it is a socket") {
    const Card card;
    const Descriptor node = open_fb0(O_WRONLY | O_APPEND | O_NONBLOCK);
    const int fd = node.get();
    const Descriptor file(::open("/proc/self/exe", O_RDONLY));
    std::array<int, 2> pipe{};
    REQUIRE(::pipe(pipe.data()) == 0);
    REQUIRE(::write(pipe[1], "x", 1) == 1);
    sockaddr address{};
    socklen_t size = sizeof address;

    CHECK((::fcntl(fd, F_GETFL) & (O_ACCMODE | O_APPEND | O_NONBLOCK)) ==
          (O_WRONLY | O_APPEND | O_NONBLOCK));
    CHECK(error_from(::isatty(fd) - 1) == ENOTTY);
    CHECK(::fsync(fd) == 0);
    CHECK(::fdatasync(fd) == 0);
    CHECK(error_from(::ftruncate(fd, 0)) == EINVAL);
    CHECK(error_from(::sendfile(fd, file.get(), nullptr, 1)) == EINVAL);
    CHECK(error_from(::splice(pipe[0], nullptr, fd, nullptr, 1, 0)) == EINVAL);
    CHECK(error_from(::copy_file_range(file.get(), nullptr, fd, nullptr, 1, 0)) == EINVAL);
    CHECK(error_from(::send(fd, "x", 1, 0)) == ENOTSOCK);
    CHECK(error_from(::getpeername(fd, &address, &size)) == ENOTSOCK);
    CHECK(error_from(::shutdown(fd, SHUT_RDWR)) == ENOTSOCK);
}

TEST_CASE("A node is always ready") {
    const Card card;
    const Descriptor node = open_fb0();
    const auto quiet = os::socket_pair();
    std::array<pollfd, 2> wishes{{{quiet[0].get(), POLLIN}, {node.get(), POLLIN | POLLOUT}}};
    CHECK(::poll(wishes.data(), 2, -1) == 1);
    CHECK(wishes[0].revents == 0);
    CHECK(wishes[1].revents == (POLLIN | POLLOUT));
    wishes[1].events = POLLIN;
    CHECK(::ppoll(wishes.data(), 2, nullptr, nullptr) == 1);

    fd_set to_read{};
    FD_SET(node.get(), &to_read);
    FD_SET(quiet[0].get(), &to_read);
    CHECK(::select(FD_SETSIZE, &to_read, nullptr, nullptr, nullptr) == 1);
    CHECK(FD_ISSET(node.get(), &to_read));
    CHECK_FALSE(FD_ISSET(quiet[0].get(), &to_read));
    CHECK(::pselect(FD_SETSIZE, &to_read, nullptr, nullptr, nullptr, nullptr) == 1);

    const Descriptor set(::epoll_create1(0));
    epoll_event event{.events = EPOLLIN};
    CHECK(error_from(::epoll_ctl(set.get(), EPOLL_CTL_ADD, node.get(), &event)) == EPERM);
}

TEST_CASE("A descriptor from devmap_open works with libc's calls") {
    const Card card;
    const Descriptor node(::devmap_open("fb0", O_RDWR));
    CHECK(::pwrite(node.get(), "both", 4, 0) == 4);
    CHECK(card.peek(4) == "both");
}

TEST_CASE("A mapping outlives the closing of every descriptor", "[modes]") {
    const Card card;
    void (*const close_all)() = GENERATE(
        +[] {
            for (int number = 3; number < 1024; ++number)
                ::close(number);
        },
        +[] { ::closefrom(3); }, +[] { REQUIRE(::close_range(3, ~0U, 0) == 0); });
    CHECK(in_client([&] {
              const int fd = open_fb0().release();
              const int high = ::dup2(fd, 700);
              char* page = map_first_page(fd);
              close_all();
              CHECK(error_from(::fcntl(fd, F_GETFD)) == EBADF);
              CHECK(error_from(::fcntl(high, F_GETFD)) == EBADF);
              ++page[0];
              CHECK(next_bytes(open_fb0().get(), 1) == std::string(page, 1));
              CHECK(card.daemon.total("clients") == 1); // It has not had to connect again.
          }) == 0);
}

void take_numbers(int source, int first, int end) {
    for (int number = first; number < end; ++number) {
        REQUIRE(error_from(::fcntl(number, F_GETFD)) == EBADF);
        REQUIRE(::dup2(source, number) == number);
    }
}

TEST_CASE("A mapping outlives dup2 onto every number", "[modes]") {
    const Card card;
    CHECK(in_client([&] {
              ::closefrom(100); // Whatever the test inherited.
              const Descriptor node = open_fb0();
              char* page = map_first_page(node.get());
              const Descriptor null(::open("/dev/null", O_RDONLY));
              take_numbers(null.get(), 100, 400);
              page[0] = 'm';
              CHECK(next_bytes(node.get(), 1) == "m");
          }) == 0);
}

TEST_CASE("Threads use nodes at once") {
    const Card card;
    constexpr std::size_t share = 4096;
    const std::string bytes = noise(8 * share);
    std::vector<std::jthread> threads;
    for (std::size_t start = 0; start < bytes.size(); start += share) {
        threads.emplace_back([&bytes, start] {
            const Descriptor node(::open("/dev/fb0", O_WRONLY));
            ::lseek(node.get(), static_cast<off_t>(start), SEEK_SET);
            for (std::size_t at = start;
                 at < start + share && ::write(node.get(), &bytes[at], 128) > 0;)
                at += 128;
        });
    }
    threads.clear();
    CHECK(first_difference(card.peek(bytes.size()), bytes) == none);
}

TEST_CASE("A signal handler uses a node while the thread it interrupted does", "[modes]") {
    const Card card;
    static std::atomic<int> handled;
    static std::atomic<int> failed;
    struct sigaction action{};
    action.sa_handler = [](int) {
        const Descriptor node(::open("/dev/fb0", O_WRONLY));
        ++(::pwrite(node.get(), "h", 1, 1) == 1 ? handled : failed);
    };
    ::sigaction(SIGUSR1, &action, nullptr);
    constexpr int wanted = 100;
    const std::jthread sender([target = ::pthread_self()] {
        for (int sent = 0; sent < wanted; ++sent) {
            ::pthread_kill(target, SIGUSR1);
            while (handled + failed == sent)
                std::this_thread::sleep_for(100us);
        }
    });
    while (handled + failed < wanted) {
        const Descriptor node(::open("/dev/fb0", O_RDWR));
        char* page = map_first_page(node.get());
        page[0] = 't';
        failed += next_bytes(node.get(), 1) == "t" ? 0 : 1;
        ::munmap(page, 1);
    }
    CHECK(failed == 0);
    CHECK(card.peek(2) == "th");
}

} // namespace
} // namespace devmap::test

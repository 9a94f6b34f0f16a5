// A mapping as the buffer of a system call. It is a context of the card, and before each call
// another process takes the card, so its pages are invalid.
#include "libdevmap/os/socket.h"
#include "tests/libdevmap/preload/rig.h"
#include "tests/support/client.h"

#include <devmap/fbsim.h>

#include <cstdio>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/uio.h>

namespace devmap::test {
namespace {

using os::Descriptor;

/// More than a page, and than a stream's buffer.
constexpr std::size_t length = 16384;

fbsim* map_context() {
    const Descriptor node(::open("/dev/fb0", O_RDWR));
    void* context = ::mmap(nullptr, sizeof(fbsim), PROT_READ | PROT_WRITE, MAP_PRIVATE, node.get(),
                           FBSIM_REGISTERS_OFFSET);
    REQUIRE(context != MAP_FAILED);
    return static_cast<fbsim*>(context);
}

char* queue_of(fbsim* context) {
    return reinterpret_cast<char*>(const_cast<uint32_t*>(context->context.queue));
}

class Contest {
public:
    /// Puts new bytes in the buffer, and leaves it invalid.
    std::string fill() {
        std::string bytes = noise(length, ++seed_);
        bytes.copy(buffer, length);
        rival_.run([queue = rivals_queue_] { queue[0] = 1; });
        return bytes;
    }

    /// Whether `send(socket)` sends what the buffer holds.
    bool sends(auto send) {
        const std::string bytes = fill();
        std::string arrived(length, '\0');
        return send(ends_[0].get()) == ssize_t{length} &&
               ::recv(ends_[1].get(), arrived.data(), length, MSG_WAITALL) == ssize_t{length} &&
               arrived == bytes;
    }

    /// Whether `receive(socket)` puts what was sent in the buffer.
    bool receives(auto receive) {
        fill();
        const std::string bytes = noise(length, ++seed_);
        return ::write(ends_[0].get(), bytes.data(), length) == ssize_t{length} &&
               receive(ends_[1].get()) == ssize_t{length} && std::string(buffer, length) == bytes;
    }

private:
    Card card_;
    Client rival_;
    char* rivals_queue_ = rival_.run([] { return queue_of(map_context()); });
    std::array<Descriptor, 2> ends_ = os::socket_pair(SOCK_STREAM);
    unsigned seed_ = 0;

public:
    char* const buffer = queue_of(map_context());
    std::array<iovec, 2> parts{{{buffer, 100}, {buffer + 100, length - 100}}};
    mmsghdr batch{{.msg_iov = parts.data(), .msg_iovlen = parts.size()}};
};

/// Returns `use(stream)` for a new stream on the descriptor.
ssize_t through_stream(int descriptor, const char* mode, auto use) {
    FILE* stream = ::fdopen(::dup(descriptor), mode);
    const auto result = static_cast<ssize_t>(use(stream));
    return std::fclose(stream) == 0 ? result : -1;
}

TEST_CASE("An invalid mapping can be written from", "[modes]") {
    Contest it;
    CHECK(it.sends([&](int to) { return ::write(to, it.buffer, length); }));
    CHECK(it.sends([&](int to) { return ::writev(to, it.parts.data(), 2); }));
    CHECK(it.sends([&](int to) { return ::pwritev2(to, it.parts.data(), 2, -1, 0); }));
    CHECK(it.sends([&](int to) { return ::send(to, it.buffer, length, 0); }));
    CHECK(it.sends([&](int to) { return ::sendto(to, it.buffer, length, 0, nullptr, 0); }));
    CHECK(it.sends([&](int to) { return ::sendmsg(to, &it.batch.msg_hdr, 0); }));
    CHECK(it.sends([&](int to) { return ::sendmmsg(to, &it.batch, 1, 0) * it.batch.msg_len; }));
    CHECK(it.sends([&](int to) {
        return through_stream(to, "w",
                              [&](FILE* s) { return std::fwrite(it.buffer, 1, length, s); });
    }));
}

TEST_CASE("An invalid mapping can be read into", "[modes]") {
    Contest it;
    CHECK(it.receives([&](int from) { return ::read(from, it.buffer, length); }));
    CHECK(it.receives([&](int from) { return ::readv(from, it.parts.data(), 2); }));
    CHECK(it.receives([&](int from) { return ::preadv2(from, it.parts.data(), 2, -1, 0); }));
    CHECK(it.receives([&](int from) { return ::recv(from, it.buffer, length, 0); }));
    CHECK(it.receives(
        [&](int from) { return ::recvfrom(from, it.buffer, length, 0, nullptr, nullptr); }));
    CHECK(it.receives([&](int from) { return ::recvmsg(from, &it.batch.msg_hdr, 0); }));
    CHECK(it.receives([&](int from) {
        return ::recvmmsg(from, &it.batch, 1, 0, nullptr) == 1 ? it.batch.msg_len : 0;
    }));
    CHECK(it.receives([&](int from) {
        return through_stream(from, "r",
                              [&](FILE* s) { return std::fread(it.buffer, 1, length, s); });
    }));
}

TEST_CASE("An invalid mapping can be the buffer for a file or for a node", "[modes]") {
    Contest it;
    for (const char* path : {"file", "/dev/fb0"}) {
        INFO(path);
        const Descriptor file(::open(path, O_RDWR | O_CREAT, 0600));
        const std::string bytes = it.fill();
        CHECK(::pwrite(file.get(), it.buffer, length, 8) == ssize_t{length});
        it.fill();
        CHECK(::pread(file.get(), it.buffer, length, 8) == ssize_t{length});
        CHECK(first_difference({it.buffer, length}, bytes) == none);
    }
}

TEST_CASE("A short read changes no more of a mapping than it delivers", "[modes]") {
    Contest it;
    write_file("file", "short");
    const std::string before = it.fill();
    const Descriptor file(::open("file", O_RDONLY));
    CHECK(::read(file.get(), it.buffer, length) == 5);
    CHECK(first_difference({it.buffer, length}, "short" + before.substr(5)) == none);
}

TEST_CASE("A read stops where the mapping forbids it, and loses nothing", "[modes]") {
    const Card card;
    const std::size_t page = os::page_size();
    const std::string bytes = noise(2 * page);
    write_file("file", bytes);
    const Descriptor file(::open("file", O_RDONLY));
    const Descriptor node(::open("/dev/fb0", O_RDWR));
    auto* memory = static_cast<char*>(
        ::mmap(nullptr, 2 * page, PROT_READ | PROT_WRITE, MAP_SHARED, node.get(), 0));
    REQUIRE(::mprotect(memory + page, page, PROT_READ) == 0);
    CHECK(error_from(::read(file.get(), memory + page, page)) == EFAULT);
    CHECK(::read(file.get(), memory, 2 * page) == static_cast<ssize_t>(page));
    CHECK(first_difference(card.peek(2 * page), bytes.substr(0, page) + std::string(page, '\0')) ==
          none);
    CHECK(::lseek(file.get(), 0, SEEK_CUR) == static_cast<off_t>(page));
}

} // namespace
} // namespace devmap::test

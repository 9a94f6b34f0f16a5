// stdio and C++ streams on a node.
#include "tests/libdevmap/preload/rig.h"
#include "tests/support/client.h"

#include <cstdio>
#include <cwchar>
#include <fstream>

#include <fcntl.h>

namespace devmap::test {
namespace {

TEST_CASE("A stream reads, writes and seeks in video memory") {
    const Card card;
    const std::string bytes = noise(100'000);
    FILE* stream = std::fopen("/dev/fb0", "r+");
    REQUIRE(stream != nullptr);
    CHECK(std::fwrite(bytes.data(), 1, bytes.size(), stream) == bytes.size());
    CHECK(std::ftell(stream) == 100'000);
    CHECK(std::fprintf(stream, "%d", 42) == 2);

    REQUIRE(std::fseek(stream, 10, SEEK_SET) == 0);
    CHECK(std::fgetc(stream) == static_cast<unsigned char>(bytes[10]));
    REQUIRE(std::fseek(stream, -11, SEEK_CUR) == 0);
    std::string all(2 * video_memory_bytes, '\0');
    CHECK(std::fread(all.data(), 1, all.size(), stream) == video_memory_bytes);
    CHECK(std::feof(stream) != 0);
    CHECK(std::fclose(stream) == 0);
    CHECK(first_difference(all.substr(0, 100'002), bytes + "42") == none);
    CHECK(first_difference(card.peek(100'002), bytes + "42") == none);
}

TEST_CASE("A stream reports the end of video memory") {
    const Card card;
    const std::string bytes = noise(video_memory_bytes + 8192);
    FILE* stream = ::fopen64("/dev/fb0", "w");
    REQUIRE(stream != nullptr);
    const std::size_t written = std::fwrite(bytes.data(), 1, bytes.size(), stream);
    CHECK(errno == ENOSPC);
    CHECK(written == video_memory_bytes);
    CHECK(std::ferror(stream) != 0);
    std::fclose(stream);
}

TEST_CASE("A stream's mode applies to the node") {
    Card card;
    FILE* stream = std::fopen("/dev/fb0", "re");
    REQUIRE(stream != nullptr);
    CHECK(::fcntl(::fileno(stream), F_GETFD) == FD_CLOEXEC);
    CHECK(error_from(::write(::fileno(stream), "x", 1)) == EBADF);
    CHECK(::fdopen(::fileno(stream), "w") == nullptr);
    CHECK(std::fopen("/dev/fb0", "wx") == nullptr);

    REQUIRE(std::freopen(nullptr, "a", stream) == stream);
    CHECK(std::fputs("again", stream) >= 0);
    CHECK(std::fclose(stream) == 0);
    CHECK(card.peek(5) == "again");

    card.daemon.stop();
    CHECK(error_from(std::fopen("/dev/fb0", "r") != nullptr ? 0 : -1) == ENXIO);
}

TEST_CASE("The standard streams follow their descriptors to a node") {
    const Card card;
    CHECK(in_client([] {
              const int output = ::dup(STDOUT_FILENO);
              ::dup2(::open("/dev/fb0", O_WRONLY), STDOUT_FILENO);
              const bool has_sought = std::fseek(stdout, 4, SEEK_SET) == 0;
              std::printf("out%d\n", 1);
              std::fflush(stdout);
              ::dup2(output, STDOUT_FILENO);
              CHECK(has_sought);

              REQUIRE(std::freopen("/dev/fb0", "r", stdin) == stdin);
              CHECK(::fileno(stdin) == STDIN_FILENO);
              std::array<char, 16> line{};
              REQUIRE(std::fgets(line.data(), line.size(), stdin) != nullptr);
              CHECK(std::string(&line[4]) == "out1\n");
          }) == 0);
    CHECK(card.peek(5, 4) == "out1\n");
}

TEST_CASE("Wide streams and fdopen work on a node") {
    const Card card;
    FILE* stream = ::fdopen(::open("/dev/fb0", O_RDWR), "r+");
    REQUIRE(stream != nullptr);
    CHECK(std::fputws(L"wide", stream) >= 0);
    REQUIRE(std::fseek(stream, 0, SEEK_SET) == 0);
    CHECK(std::fgetwc(stream) == L'w');
    CHECK(std::fclose(stream) == 0);
    CHECK(card.peek(4) == "wide");
}

TEST_CASE("C++ file streams work on a node") {
    const Card card;
    const std::string bytes = noise(50'000);
    std::fstream stream("/dev/fb0", std::ios::in | std::ios::out | std::ios::binary);
    stream.seekp(100) << "head" << bytes << std::flush;
    CHECK(first_difference(card.peek(50'004, 100), "head" + bytes) == none);
    std::string back(bytes.size(), '\0');
    CHECK(stream.seekg(104).read(back.data(), std::ssize(back)).good());
    CHECK(first_difference(back, bytes) == none);
}

} // namespace
} // namespace devmap::test

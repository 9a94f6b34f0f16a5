// Finding a node by its path.
#include "libdevmap/os/descriptor.h"
#include "tests/libdevmap/preload/rig.h"

#include <algorithm>
#include <climits>

#include <dirent.h>
#include <fcntl.h>
#include <glob.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

extern "C" {
int __open_2(const char*, int);
int __open64_2(const char*, int);
int __openat_2(int, const char*, int);
int __openat64_2(int, const char*, int);
int __xstat(int, const char*, struct stat*);
int __lxstat(int, const char*, struct stat*);
int __fxstat(int, int, struct stat*);
int __fxstatat(int, int, const char*, struct stat*, int);
}

namespace devmap::test {
namespace {

using os::Descriptor;

constexpr const char* node = "/dev/fb0";

bool is_fb0(const auto& status) {
    return S_ISCHR(status.st_mode) && status.st_rdev == makedev(29, 0) && status.st_size == 0;
}

bool writes_to_card(const Card& card, int descriptor) {
    static unsigned seed = 0;
    const Descriptor owner(descriptor);
    const std::string bytes = noise(16, ++seed);
    return ::write(descriptor, bytes.data(), bytes.size()) == 16 && card.peek(16) == bytes;
}

std::string link_target(const std::string& path) {
    std::string target(PATH_MAX, '\0');
    target.resize(std::max<ssize_t>(::readlink(path.c_str(), target.data(), target.size()), 0));
    return target;
}

TEST_CASE("Every function that opens a file opens a node") {
    const Card card;
    CHECK(writes_to_card(card, ::open(node, O_RDWR)));
    CHECK(writes_to_card(card, ::open64(node, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND, 0644)));
    CHECK(writes_to_card(card, ::openat(AT_FDCWD, node, O_RDWR)));
    CHECK(writes_to_card(card, ::openat64(-1, node, O_RDWR | O_NOFOLLOW)));
    CHECK(writes_to_card(card, ::creat(node, 0644)));
    CHECK(writes_to_card(card, ::creat64(node, 0644)));
    CHECK(writes_to_card(card, __open_2(node, O_RDWR)));
    CHECK(writes_to_card(card, __open64_2(node, O_RDWR)));
    CHECK(writes_to_card(card, __openat_2(AT_FDCWD, node, O_RDWR)));
    CHECK(writes_to_card(card, __openat64_2(AT_FDCWD, node, O_RDWR)));
}

TEST_CASE("A node is found however its path is spelt") {
    const Card card;
    const Descriptor held(::open(node, O_RDONLY));
    const std::string number = std::to_string(held.get());
    REQUIRE(::symlink(node, "direct") == 0);
    REQUIRE(::symlink("direct", "indirect") == 0);
    REQUIRE(::symlink("/dev", "devices") == 0);
    for (const std::string& path :
         Words{"//dev///./fb0", "/../proc/../dev/fb0", "direct", "./indirect", "devices/fb0",
               "devices/../dev/fb0", "/dev/fd/" + number, "/proc/self/fd/" + number}) {
        INFO(path);
        CHECK(writes_to_card(card, ::open(path.c_str(), O_WRONLY | O_CREAT, 0644)));
        std::array<char, PATH_MAX> resolved{};
        REQUIRE(::realpath(path.c_str(), resolved.data()) != nullptr);
        CHECK(std::string(resolved.data()) == node);
    }
    CHECK(link_target("/proc/self/fd/" + number) == node);

    const Descriptor dev(::open("/dev", O_PATH));
    CHECK(writes_to_card(card, ::openat(dev.get(), "fb0", O_RDWR)));
    REQUIRE(::chdir("/dev") == 0);
    CHECK(writes_to_card(card, ::open("fb0", O_RDWR)));
    REQUIRE(::chdir("/") == 0);
    CHECK(writes_to_card(card, ::open("dev/fb0", O_RDWR)));
}

TEST_CASE("A file that merely has a node's name is left alone") {
    const Card card;
    REQUIRE(::mkdir("dev", 0700) == 0);
    write_file("dev/fb0", "plain");
    CHECK(read_file("dev/fb0") == "plain");
    CHECK(card.peek(5) == std::string(5, '\0'));
    CHECK(error_from(::open("/missing/../dev/fb0", O_RDONLY)) == ENOENT);
    CHECK(error_from(::open("/dev/fb00", O_RDONLY)) == ENOENT);
}

TEST_CASE("Opening a node wrongly fails as on Linux") {
    Card card;
    REQUIRE(::symlink(node, "link") == 0);
    REQUIRE(::symlink("fb0", "fb0") == 0);
    CHECK(error_from(::open(node, O_RDWR | O_CREAT | O_EXCL, 0644)) == EEXIST);
    CHECK(error_from(::open(node, O_RDONLY | O_DIRECTORY)) == ENOTDIR);
    CHECK(error_from(::open("/dev/fb0/", O_RDONLY)) == ENOTDIR);
    CHECK(error_from(::open("/dev/fb0/x", O_RDONLY)) == ENOTDIR);
    CHECK(error_from(::open("link", O_RDONLY | O_NOFOLLOW)) == ELOOP);
    CHECK(error_from(::open("fb0", O_RDONLY)) == ELOOP);
    CHECK(error_from(::open(reinterpret_cast<const char*>(8), O_RDONLY)) == EFAULT);
    CHECK(error_from(::truncate(node, 0)) == EINVAL);
    card.daemon.stop();
    CHECK(error_from(::open(node, O_RDONLY)) == ENXIO);
}

TEST_CASE("Opening a node gives the lowest free number, and keeps errno") {
    const Card card;
    ::close(STDIN_FILENO);
    errno = EDOM;
    const int descriptor = ::open(node, O_RDONLY);
    const int error = errno;
    CHECK(descriptor == STDIN_FILENO);
    CHECK(error == EDOM);
}

TEST_CASE("Every stat function sees the same character device") {
    const Card card;
    const Descriptor held(::open(node, O_RDONLY));
    const int fd = held.get();
    struct stat first{};
    REQUIRE(::stat(node, &first) == 0);
    const auto sees_it = [&first](auto status, const auto& function) {
        return function(&status) == 0 && is_fb0(status) && status.st_ino == first.st_ino &&
               status.st_dev == first.st_dev;
    };
    const struct stat plain{};
    const struct stat64 large{};
    CHECK(sees_it(plain, [](auto* it) { return ::lstat(node, it); }));
    CHECK(sees_it(plain, [=](auto* it) { return ::fstat(fd, it); }));
    CHECK(sees_it(plain, [](auto* it) { return ::fstatat(AT_FDCWD, node, it, 0); }));
    CHECK(sees_it(plain, [=](auto* it) { return ::fstatat(fd, "", it, AT_EMPTY_PATH); }));
    CHECK(sees_it(large, [](auto* it) { return ::stat64(node, it); }));
    CHECK(sees_it(large, [](auto* it) { return ::lstat64(node, it); }));
    CHECK(sees_it(large, [=](auto* it) { return ::fstat64(fd, it); }));
    CHECK(sees_it(large, [](auto* it) { return ::fstatat64(AT_FDCWD, node, it, 0); }));
    CHECK(sees_it(plain, [](auto* it) { return __xstat(1, node, it); }));
    CHECK(sees_it(plain, [](auto* it) { return __lxstat(1, node, it); }));
    CHECK(sees_it(plain, [=](auto* it) { return __fxstat(1, fd, it); }));
    CHECK(sees_it(plain, [](auto* it) { return __fxstatat(1, AT_FDCWD, node, it, 0); }));

    struct statx extended{};
    REQUIRE(::statx(fd, "", AT_EMPTY_PATH, STATX_BASIC_STATS, &extended) == 0);
    CHECK(S_ISCHR(extended.stx_mode));
    CHECK(extended.stx_rdev_major == 29);
    CHECK(extended.stx_ino == first.st_ino);

    REQUIRE(::symlink(node, "link") == 0);
    CHECK(sees_it(plain, [](auto* it) { return ::stat("link", it); }));
    REQUIRE(::lstat("link", &first) == 0);
    CHECK(S_ISLNK(first.st_mode));
}

TEST_CASE("A node may be read and written but not run") {
    const Card card;
    CHECK(::access(node, R_OK | W_OK) == 0);
    CHECK(::euidaccess(node, R_OK | W_OK) == 0);
    CHECK(::faccessat(AT_FDCWD, node, R_OK | W_OK, AT_EACCESS) == 0);
    CHECK(error_from(::access(node, X_OK)) == EACCES);
}

TEST_CASE("Listings of /dev show a node once") {
    const Card card;
    const Words names = list_directory("/dev");
    CHECK(std::count(names.begin(), names.end(), "fb0") == 1);
    CHECK(std::count(names.begin(), names.end(), "null") == 1);

    glob_t found{};
    REQUIRE(::glob("/dev/fb[0]", 0, nullptr, &found) == 0);
    CHECK(Words(found.gl_pathv, found.gl_pathv + found.gl_pathc) == Words{node});
    ::globfree(&found);

    dirent** records = nullptr;
    const auto is_wanted = [](const dirent* it) {
        return int{it->d_name == std::string("fb0") || it->d_name == std::string("null")};
    };
    REQUIRE(::scandir("/dev", &records, is_wanted, ::alphasort) == 2);
    CHECK(records[0]->d_name == std::string("fb0"));
    CHECK(records[0]->d_type == DT_CHR);
    std::for_each_n(records, 2, std::free);
    std::free(static_cast<void*>(records));

    CHECK(shell("find /dev -maxdepth 1 -type c -name fb0; echo /dev/fb[0]") ==
          "/dev/fb0\n/dev/fb0\n");
}

TEST_CASE("sysfs describes the frame buffer as it is now") {
    const Card card;
    const std::string directory = "/sys/class/graphics/fb0";
    CHECK(link_target(directory) == "../../devices/platform/devmap.0/graphics/fb0");
    CHECK(link_target(directory + "/device/subsystem") == "../../../bus/platform");
    CHECK(contains(shell("ls /sys/class/graphics"), "fb0\n"));
    CHECK(contains(shell("ls -l " + directory + "/"), "virtual_size\n"));
    CHECK(read_file(directory + "/dev") == "29:0\n");
    CHECK(read_file(directory + "/bits_per_pixel") == "32\n");
    CHECK(read_file("/sys/dev/char/29:0/stride") == "1280\n");
    CHECK(read_file("/proc/fb") == "0 " + read_file(directory + "/name"));
    CHECK(error_from(::open((directory + "/stride").c_str(), O_WRONLY)) == EACCES);

    need("fbset");
    shell("fbset -g 160 120 160 240 16");
    CHECK(read_file(directory + "/virtual_size") == "160,240\n");
    CHECK(read_file(directory + "/bits_per_pixel") == "16\n");
    CHECK(read_file(directory + "/modes").starts_with("U:160x120p-"));
}

TEST_CASE("posix_spawn opens a node for its child") {
    const Card card;
    posix_spawn_file_actions_t actions;
    ::posix_spawn_file_actions_init(&actions);
    REQUIRE(::posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, node, O_WRONLY, 0) == 0);
    std::array<const char*, 3> words{"printf", "spawned", nullptr};
    pid_t child = 0;
    REQUIRE(::posix_spawnp(&child, words[0], &actions, nullptr, const_cast<char**>(words.data()),
                           environ) == 0);
    ::posix_spawn_file_actions_destroy(&actions);
    int status = -1;
    ::waitpid(child, &status, 0);
    CHECK(status == 0);
    // This child has no library, so its bytes take the socket, and arrive in their own time.
    CHECK(eventually([&] { return card.peek(7) == "spawned"; }));
}

} // namespace
} // namespace devmap::test

#include "daemon/server/listener.h"

#include "libdevmap/os/socket.h"
#include "libdevmap/os/socket_path.h"

#include <fmt/core.h>

#include <cstring>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

namespace devmap::daemon {
namespace {

std::string directory_of(const std::string& path) {
    const std::size_t slash = path.rfind('/');
    return slash == std::string::npos ? "./" : path.substr(0, slash + 1);
}

/// Makes two daemons that start together take turns. Anyone can lock a shared directory for ever,
/// so this gives up after a second.
os::Descriptor lock_directory(const std::string& directory) {
    os::Descriptor lock(::open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    for (int i = 0; i < 1000 && ::flock(lock.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
         ++i)
        ::usleep(1000);
    return lock;
}

} // namespace

Listener::Listener(std::string path, std::optional<gid_t> group)
    : path_(std::move(path)), group_(group) {
    if (path_.empty()) {
        const os::SocketPath standard = os::default_socket_path();
        path_ = standard.path.view();
        if (!standard.private_directory.view().empty())
            prepare_private_directory(standard.private_directory.c_str());
    }
    if (sockaddr_un address{}; os::make_address(path_.c_str(), address) != 0)
        give_up(
            fmt::format("a socket's path can have at most {} bytes", sizeof address.sun_path - 1));
    directory_ = directory_of(path_);
    if (::access(directory_.c_str(), W_OK | X_OK) != 0)
        give_up(fmt::format("{}: {}", directory_, std::strerror(errno)));
    check_vacant();
    restock();
}

void Listener::prepare_private_directory(const std::string& directory) const {
    if (group_)
        give_up("the group cannot enter your private directory; with --group, pass --socket too");
    if (::mkdir(directory.c_str(), 0700) != 0 && errno != EEXIST)
        give_up(fmt::format("cannot create {}: {}", directory, std::strerror(errno)));
    if (os::check_private_directory(directory.c_str()) != 0)
        give_up(
            fmt::format("{} must be a directory that you own and that no one else can write to; "
                        "remove it or pass --socket",
                        directory));
}

void Listener::check_vacant() const {
    struct stat status{};
    if (::lstat(path_.c_str(), &status) != 0)
        return;
    if (!S_ISSOCK(status.st_mode))
        give_up("something that is not a socket is there; move it or pass --socket");
    const os::Descriptor probe = os::connect_to(path_.c_str(), os::Blocking::no);
    if (probe)
        give_up(fmt::format("devmapd (pid {}) is already running there; stop it or pass --socket",
                            os::peer_of(probe.get()).pid));
    if (probe.error() != ECONNREFUSED && probe.error() != ENOENT)
        give_up(fmt::format("the socket there may be in use ({}); remove it or pass --socket",
                            std::strerror(probe.error())));
}

void Listener::publish() {
    const os::Descriptor lock = lock_directory(directory_);
    check_vacant();

    // A draft with a longer name than the socket's may only fit an address by way of /proc.
    const std::string name = fmt::format(".devmapd-{}", ::getpid());
    const std::string draft = directory_ + name;
    sockaddr_un address{};
    if (os::make_address(draft.c_str(), address) != 0)
        os::make_address(fmt::format("/proc/self/fd/{}/{}", lock.get(), name).c_str(), address);

    ::unlink(draft.c_str());
    socket_ = os::Descriptor(::socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    const auto require = [&](bool has_worked, const char* step) {
        if (has_worked)
            return;
        const int error = errno;
        ::unlink(draft.c_str());
        give_up(fmt::format("cannot {}: {}", step, std::strerror(error)));
    };
    struct stat status{};
    require(socket_ &&
                ::bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0,
            "create the socket");
    require(!group_ || ::chown(draft.c_str(), static_cast<uid_t>(-1), *group_) == 0,
            "give the socket to a group that you are not in");
    require(::chmod(draft.c_str(), group_ ? 0660 : 0600) == 0 &&
                ::stat(draft.c_str(), &status) == 0,
            "set the socket's mode");
    require(::listen(socket_.get(), SOMAXCONN) == 0, "listen");
    require(::rename(draft.c_str(), path_.c_str()) == 0, "put the socket in place");
    inode_ = status.st_ino;
}

void Listener::withdraw() {
    // Someone may have removed our socket, and started another daemon there.
    struct stat status{};
    if (socket_ && ::lstat(path_.c_str(), &status) == 0 && status.st_ino == inode_)
        ::unlink(path_.c_str());
    socket_.reset();
}

Listener::Arrival Listener::accept() {
    const auto take = [this] {
        return os::Descriptor(
            os::system_call(SYS_accept4, socket_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    };
    os::Descriptor socket = take();
    if (socket.error() != EMFILE && socket.error() != ENFILE)
        return {std::move(socket)};
    spare_.reset();
    return {take(), true};
}

void Listener::restock() {
    if (!spare_)
        spare_ = os::Descriptor(::open("/", O_PATH | O_CLOEXEC));
}

void Listener::give_up(const std::string& why) const {
    throw std::runtime_error(fmt::format("cannot listen on {}: {}", path_, why));
}

} // namespace devmap::daemon

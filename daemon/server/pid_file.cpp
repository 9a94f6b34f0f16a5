#include "daemon/server/pid_file.h"

#include "libdevmap/os/proc.h"

#include <fmt/core.h>

#include <cstring>
#include <stdexcept>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

namespace devmap::daemon {

PidFile::PidFile(std::string path) : path_(std::move(path)) {
    if (path_.empty())
        return;
    std::array<char, 32> buffer{};
    // A script may start the next daemon straight after it has told the last to stop.
    constexpr int patience_ms = 2000;
    for (int waited = 0;; ++waited) {
        file_ = os::Descriptor(
            ::open(path_.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY,
                   0644));
        if (!file_)
            give_up(errno == ELOOP ? "it is a symbolic link" : std::strerror(errno));
        if (::flock(file_.get(), LOCK_EX | LOCK_NB) == 0 && is_in_place())
            break;
        if (waited == patience_ms) {
            const std::string_view owner = os::read_text(file_, buffer);
            give_up(fmt::format(
                "devmapd (pid {}) is already running with it; stop that, or name another file",
                owner.substr(0, owner.find('\n'))));
        }
        ::usleep(1000);
    }
    struct stat status{};
    if (::fstat(file_.get(), &status) != 0 || !S_ISREG(status.st_mode) || status.st_size > 11 ||
        os::read_text(file_, buffer).find_first_not_of("0123456789\n") != std::string_view::npos)
        give_up("something that is not a pid file is there; move it, or name another file");

    const std::string line = fmt::format("{}\n", ::getpid());
    if (::ftruncate(file_.get(), 0) != 0 ||
        ::write(file_.get(), line.data(), line.size()) != std::ssize(line))
        give_up(std::strerror(errno));
}

void PidFile::remove() {
    if (file_ && is_in_place())
        ::unlink(path_.c_str());
    file_.reset();
}

bool PidFile::is_in_place() const {
    struct stat ours{};
    struct stat there{};
    return ::fstat(file_.get(), &ours) == 0 && ::lstat(path_.c_str(), &there) == 0 &&
           ours.st_dev == there.st_dev && ours.st_ino == there.st_ino;
}

void PidFile::give_up(const std::string& why) const {
    throw std::runtime_error(fmt::format("cannot write the pid file {}: {}", path_, why));
}

} // namespace devmap::daemon

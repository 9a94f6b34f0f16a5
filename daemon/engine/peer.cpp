#include "daemon/engine/peer.h"

#include "libdevmap/os/proc.h"

#include <fmt/core.h>

#include <csignal>

namespace devmap::engine {

void Peer::set_pid(pid_t pid) {
    pid_ = pid;
    process_ = os::Descriptor(os::system_call(SYS_pidfd_open, pid, 0));
}

const std::string& Peer::name() {
    std::array<char, 32> buffer{};
    if (const auto text = os::read_text(os::open_proc(pid_, "comm"), buffer); !text.empty())
        name_ = text.substr(0, text.size() - 1);
    return name_;
}

std::string Peer::describe() {
    return name().empty() ? fmt::format("pid {}", pid_) : fmt::format("pid {} ({})", pid_, name_);
}

int Peer::kill() const {
    if (process_)
        return static_cast<int>(
            -os::system_call(SYS_pidfd_send_signal, process_.get(), SIGKILL, nullptr, 0));
    return pid_ > 0 ? static_cast<int>(-os::system_call(SYS_kill, pid_, SIGKILL)) : ESRCH;
}

} // namespace devmap::engine

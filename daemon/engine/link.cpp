#include "daemon/engine/link.h"

#include "daemon/fiber/backoff.h"
#include "daemon/os/log.h"
#include "libdevmap/os/lease.h"
#include "libdevmap/os/proc.h"
#include "libdevmap/os/socket.h"

#include <csignal>

namespace devmap::engine {
namespace {

/// Far more than a client's faults can ask for while its service thread waits for a processor.
constexpr std::size_t max_backlog = 16384;

} // namespace

std::optional<int> Link::Question::answer(Instant deadline) {
    answered_.wait_until([this] { return answer_ || !link_.is_connected_; }, deadline);
    return answer_ || link_.is_connected_ ? answer_ : EPIPE;
}

void Link::on_done(const wire::Done& done) {
    last_answered_ = done.ticket;
    if (const auto entry = questions_.find(done.ticket); entry != questions_.end()) {
        entry->second->answer_ = done.error;
        entry->second->answered_.notify_all();
    }
}

void Link::disconnect() {
    is_connected_ = false;
    ::shutdown(socket(), SHUT_RDWR);
    // A descriptor in an unread notice may be a channel on which the client waits.
    std::array<std::byte, wire::max_head_size> unread{};
    while (os::has_messages_to_read(socket()))
        os::receive_packet(socket(), unread, os::Blocking::no);
    backlog_.clear();
    for (const auto& [ticket, question] : questions_)
        question->answered_.notify_all();
}

bool Link::is_gone() const {
    return !is_connected_ && !(lease_ && os::lease_is_held(lease_.get()));
}

bool Link::wait_until_gone(Instant deadline) const {
    // The end of a lease makes no event.
    for (fiber::Backoff backoff; !is_gone(); backoff.sleep(deadline)) {
        if (Clock::now() >= deadline)
            return false;
    }
    return true;
}

void Link::set_pid(pid_t pid) {
    pid_ = pid;
    process_ = os::Descriptor(os::system_call(SYS_pidfd_open, pid, 0));
}

const std::string& Link::name() {
    std::array<char, 32> buffer{};
    if (const auto text = os::read_text(os::open_proc(pid_, "comm"), buffer); !text.empty())
        name_ = text.substr(0, text.size() - 1);
    return name_;
}

std::string Link::describe() {
    return name().empty() ? fmt::format("pid {}", pid_) : fmt::format("pid {} ({})", pid_, name_);
}

int Link::kill() const {
    if (process_)
        return static_cast<int>(
            -os::system_call(SYS_pidfd_send_signal, process_.get(), SIGKILL, nullptr, 0));
    return pid_ > 0 ? static_cast<int>(-os::system_call(SYS_kill, pid_, SIGKILL)) : ESRCH;
}

void Link::send_encoded(Outgoing outgoing) {
    if (!is_connected_ || (backlog_.empty() && try_send(outgoing)))
        return;
    if (backlog_.size() == max_backlog) {
        log::complain(fmt::format("disconnecting {}: it does not read its orders", describe()));
        disconnect();
        return;
    }
    backlog_.push_back(std::move(outgoing));
    if (backlog_.size() == 1)
        fiber::Scheduler::current().spawn_surely(
            [self = shared_from_this()] { self->flush_backlog(); });
}

bool Link::try_send(const Outgoing& outgoing) const {
    const int descriptor = outgoing.attachment ? outgoing.attachment->descriptor() : -1;
    const int error =
        os::send_packet(socket(), outgoing.order.bytes(), {}, descriptor, os::Blocking::no);
    return !os::is_passing_error(error);
}

void Link::flush_backlog() {
    fiber::Backoff backoff;
    while (!backlog_.empty()) {
        if (try_send(backlog_.front())) {
            backlog_.pop_front();
            backoff = {};
        } else {
            backoff.sleep();
        }
    }
}

} // namespace devmap::engine

#include "daemon/engine/order_queue.h"

#include "daemon/fiber/backoff.h"
#include "daemon/os/log.h"
#include "libdevmap/os/socket.h"

namespace devmap::engine {
namespace {

/// Far more than a client's faults can ask for while its service thread waits for a processor.
constexpr std::size_t max_backlog = 16384;

} // namespace

std::optional<int> OrderQueue::Question::answer(Instant deadline) {
    answered_.wait_until([this] { return answer_ || !queue_.is_connected_; }, deadline);
    return answer_ || queue_.is_connected_ ? answer_ : EPIPE;
}

void OrderQueue::on_done(const wire::Done& done) {
    // An answer in the mailbox and one on the connection can pass each other.
    if (static_cast<std::int32_t>(done.ticket - last_answered_) > 0)
        last_answered_ = done.ticket;
    if (const auto entry = questions_.find(done.ticket); entry != questions_.end()) {
        entry->second->answer_ = done.error;
        entry->second->answered_.notify_all();
    }
}

void OrderQueue::disconnect() {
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

void OrderQueue::send_encoded(Outgoing outgoing) {
    if (!is_connected_ || (backlog_.empty() && try_send(outgoing)))
        return;
    if (backlog_.size() == max_backlog) {
        log::complain(
            fmt::format("disconnecting {}: it does not read its orders", peer_->describe()));
        disconnect();
        return;
    }
    backlog_.push_back(std::move(outgoing));
    if (backlog_.size() == 1)
        fiber::Scheduler::current().spawn_surely(
            [self = shared_from_this()] { self->flush_backlog(); });
}

bool OrderQueue::try_send(const Outgoing& outgoing) const {
    const int descriptor = outgoing.attachment ? outgoing.attachment->descriptor() : -1;
    const int error =
        os::send_packet(socket(), outgoing.order.bytes(), {}, descriptor, os::Blocking::no);
    return !os::is_passing_error(error);
}

void OrderQueue::flush_backlog() {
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

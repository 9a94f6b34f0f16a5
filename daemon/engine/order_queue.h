#pragma once

#include "daemon/engine/peer.h"
#include "daemon/fiber/scheduler.h"
#include "daemon/os/device_memory.h"
#include "libdevmap/wire/codec.h"

#include <deque>
#include <map>

namespace devmap::engine {

/// The daemon's end of a client's connection, as far as orders go. It never blocks, whatever the
/// client does.
class OrderQueue : public std::enable_shared_from_this<OrderQueue> {
public:
    using Attachment = std::shared_ptr<os::DeviceMemory>;

    OrderQueue(os::Descriptor socket, std::shared_ptr<Peer> peer)
        : socket_(std::move(socket)), peer_(std::move(peer)) {}

    int socket() const { return socket_.get(); }

    /// Orders arrive in the order in which they were given.
    template <typename Order>
    void send(const Order& order, Attachment attachment = nullptr) {
        send_encoded({wire::Encoded(order), std::move(attachment)});
    }

    /// One order that awaits its answer.
    class Question {
    public:
        template <typename Order>
        Question(OrderQueue& queue, Order order, Attachment attachment = nullptr)
            : queue_(queue), ticket_(++queue.last_ticket_) {
            queue_.questions_.emplace(ticket_, this);
            order.ticket = ticket_;
            queue_.send(order, std::move(attachment));
        }
        Question(const Question&) = delete;
        Question& operator=(const Question&) = delete;
        ~Question() { queue_.questions_.erase(ticket_); }

        /// The client's errno or 0, or EPIPE if it is not connected; nothing at the deadline.
        std::optional<int> answer(Instant deadline = fiber::never);

    private:
        friend class OrderQueue;
        OrderQueue& queue_;
        std::uint32_t ticket_;
        std::optional<int> answer_;
        fiber::WaitQueue answered_;
    };

    void on_done(const wire::Done& done);
    /// Whether the client has yet to answer the last order that wants an answer.
    bool is_behind() const { return last_answered_ != last_ticket_; }

    /// The client's library takes this as the daemon's death.
    void disconnect();
    bool is_connected() const { return is_connected_; }

private:
    struct Outgoing {
        wire::Encoded order;
        Attachment attachment;
    };

    void send_encoded(Outgoing outgoing);
    /// Returns false if the order must wait.
    bool try_send(const Outgoing& outgoing) const;
    void flush_backlog();

    os::Descriptor socket_;
    std::shared_ptr<Peer> peer_;
    bool is_connected_ = true;
    std::deque<Outgoing> backlog_;
    std::map<std::uint32_t, Question*> questions_;
    std::uint32_t last_ticket_ = 0;
    std::uint32_t last_answered_ = 0;
};

} // namespace devmap::engine

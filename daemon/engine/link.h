#pragma once

#include "daemon/fiber/scheduler.h"
#include "daemon/os/device_memory.h"
#include "libdevmap/wire/codec.h"

#include <deque>
#include <map>

namespace devmap::engine {

inline wire::Range to_wire(PageRange pages) {
    return {raw(pages.begin), pages.length()};
}

inline PageRange to_pages(wire::Range extent) {
    return PageRange::of(DeviceOffset{extent.start}, extent.length);
}

/// The daemon's end of a client's connection, as far as orders go. It never blocks, whatever the
/// client does.
///
/// A client is *connected*, then perhaps for a while neither connected nor gone, and then *gone*:
/// its lease has ended, so no access of its can reach the device any more.
class Link : public std::enable_shared_from_this<Link> {
public:
    using Attachment = std::shared_ptr<os::DeviceMemory>;

    explicit Link(os::Descriptor socket) : socket_(std::move(socket)) {}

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
        Question(Link& link, Order order, Attachment attachment = nullptr)
            : link_(link), ticket_(++link.last_ticket_) {
            link_.questions_.emplace(ticket_, this);
            order.ticket = ticket_;
            link_.send(order, std::move(attachment));
        }
        Question(const Question&) = delete;
        Question& operator=(const Question&) = delete;
        ~Question() { link_.questions_.erase(ticket_); }

        /// The client's errno or 0, or EPIPE if it is not connected; nothing at the deadline.
        std::optional<int> answer(Instant deadline = fiber::never);

    private:
        friend class Link;
        Link& link_;
        std::uint32_t ticket_;
        std::optional<int> answer_;
        fiber::WaitQueue answered_;
    };

    void on_done(const wire::Done& done);
    /// Whether the client has yet to answer the last order that wants an answer.
    bool is_behind() const { return last_answered_ != last_ticket_; }

    bool has_lease() const { return static_cast<bool>(lease_); }
    void set_lease(os::Descriptor lease) { lease_ = std::move(lease); }
    /// The client's library takes this as the daemon's death.
    void disconnect();
    bool is_connected() const { return is_connected_; }
    bool is_gone() const;
    /// Returns `is_gone()`.
    bool wait_until_gone(Instant deadline) const;

    // For logs, and for ending a client that is in the way.

    /// 0 until it is known, and for a process in another namespace.
    pid_t pid() const { return pid_; }
    void set_pid(pid_t pid);
    /// Readable once the process has exited. May be -1.
    int exit_descriptor() const { return process_ ? process_.get() : -1; }
    /// The process's name, as of now if it is alive. Not escaped.
    const std::string& name();
    /// "pid 812 (ffmpeg)".
    std::string describe();
    /// Returns 0 or an errno.
    int kill() const;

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
    os::Descriptor lease_;
    os::Descriptor process_;
    pid_t pid_ = 0;
    std::string name_;
    bool is_connected_ = true;
    std::deque<Outgoing> backlog_;
    std::map<std::uint32_t, Question*> questions_;
    std::uint32_t last_ticket_ = 0;
    std::uint32_t last_answered_ = 0;
};

} // namespace devmap::engine

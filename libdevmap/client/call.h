#pragma once

#include "libdevmap/client/connection.h"
#include "libdevmap/wire/node_name.h"

namespace devmap::client {

/// Has a channel for one call, and lends the daemon this thread to copy to and from its memory.
class Call {
public:
    explicit Call(Connection::Found found);
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;
    ~Call() { end(); }

    /// Has the request carry what the daemon needs to know of the descriptor as it is now.
    Call& on(const wire::NodeName& name);
    /// Lets the thread be cancelled while it waits for the daemon, which interrupts the driver.
    Call& cancellable(bool is) {
        is_cancellable_ = is;
        return *this;
    }
    /// Whether the call would fail, or the daemon has this addition.
    bool can_use(wire::Addition addition) const {
        return error_ != 0 || connection_->terms().has(addition);
    }

    /// Returns the Result's value, or a negated errno. `take_part` gets each reply of type `Part`.
    template <typename Part = wire::Backing, typename Request,
              typename Taker = void (*)(const Part&)>
    long make(const Request& request, Taker take_part = [](const Part&) {}) {
        if (error_ == 0)
            check_sent(wire::send(socket_, request, node_, payload_));
        while (const auto reply = next_part()) {
            if (const auto* part = std::get_if<Part>(&*reply))
                take_part(*part);
        }
        return error_ != 0 ? -error_ : value_;
    }

    /// What came with the last part, or with the Result.
    os::Descriptor attachment;

private:
    /// Returns nothing once the call has ended.
    std::optional<wire::Reply> next_part();
    int wait_for_reply();
    void end();
    Channel* take_over_abandoned_channel();
    void wait_for_channel(std::size_t usable);
    int take_channel();
    void release_channel();
    void close_extra_channels();
    int open_channel();
    void check_sent(int error);
    int copy_in(wire::Range buffer) const;
    int copy_out(wire::Range buffer) const;

    Connection* connection_;
    Channel* channel_ = nullptr;
    int socket_ = -1;
    int error_;
    long value_ = 0;
    bool is_broken_ = false;
    bool is_cancellable_ = false;
    int node_ = -1;
    int status_flags_ = 0;
    wire::Bytes payload_;
};

} // namespace devmap::client

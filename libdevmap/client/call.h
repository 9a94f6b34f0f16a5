#pragma once

#include "client/connection.h"

namespace devmap::client {

/// Has a channel for one call, and lends the daemon this thread to copy to and from its memory.
class Call {
public:
    explicit Call(Connection::Found found);
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;
    ~Call();

    /// Returns the Result's value, or a negated errno.
    template <typename Request>
    long make(const Request& request, int attachment = -1) {
        begin(request, attachment);
        while (next_piece()) {
        }
        return result();
    }

    // The same in steps, for Map.

    template <typename Request>
    void begin(const Request& request, int attachment = -1) {
        if (error_ == 0)
            check_sent(wire::send(socket_, request, attachment));
    }
    /// Returns nothing once the call has ended.
    std::optional<wire::Piece> next_piece();
    long result() const { return error_ != 0 ? -error_ : value_; }

    /// The Result's value, even beside an error.
    long value() const { return value_; }
    /// What came with the last Piece or the Result.
    os::Descriptor attachment;

private:
    int take_channel();
    int open_channel();
    void check_sent(int error);
    int copy_in(wire::Extent buffer) const;
    int copy_out(wire::Extent buffer) const;

    Connection* connection_;
    Channel* channel_ = nullptr;
    int socket_ = -1;
    int error_;
    long value_ = 0;
    bool is_broken_ = false;
};

} // namespace devmap::client

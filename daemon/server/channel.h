#pragma once

#include "daemon/ddi/caller.h"
#include "daemon/fiber/scheduler.h"
#include "daemon/server/control_watch.h"
#include "daemon/server/descriptor_budget.h"
#include "libdevmap/wire/transport.h"

namespace devmap::daemon {

class Client;

/// The socket on which one of a client's threads makes calls, one at a time, each on a fiber. While
/// the thread waits it copies to and from its process's memory for us.
class Channel final : public ddi::UserMemory, public std::enable_shared_from_this<Channel> {
public:
    Channel(Client& client, std::optional<DescriptorBudget::Claim> claim, os::Descriptor socket);

    bool has_claim() const { return claim_.has_value(); }
    /// The status flags of the descriptor that the present call is on, if the client has told them.
    std::optional<int> status_flags() const { return status_flags_; }
    /// What came with the present call: for a pollable node, its descriptor.
    const os::Descriptor& attachment() const { return attachment_; }

    /// Interrupts the call, if any, and makes its copies and replies fail.
    void close();

    bool read(ClientAddress from, std::span<std::byte> into) override;
    bool write(ClientAddress to, std::span<const std::byte> from) override;

    /// From the call's fiber. Returns false if the channel is closed.
    template <typename Reply>
    bool send(const Reply& reply, int attachment = -1) {
        return send_bytes(wire::Encoded(reply).bytes(), attachment);
    }

private:
    /// A copy that waits for the client's answer.
    struct Copy {
        std::span<std::byte> into;
        std::optional<bool> has_worked;
        fiber::WaitQueue answered;
    };

    void receive();
    void begin_call(const wire::Request& request);
    void on_copied(const wire::Copied& answer, wire::Bytes payload);
    bool send_bytes(wire::Bytes bytes, int attachment);
    bool wait_for(Copy& copy);
    void close_if_in_the_way();

    Client& client_; ///< Kept alive by the call's fiber.
    std::optional<DescriptorBudget::Claim> claim_;
    os::Descriptor socket_;
    ControlWatch watch_;
    fiber::Fiber* call_ = nullptr;
    std::optional<int> status_flags_;
    os::Descriptor attachment_;
    Copy* copy_ = nullptr;
};

} // namespace devmap::daemon

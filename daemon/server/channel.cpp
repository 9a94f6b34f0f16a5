#include "daemon/server/channel.h"

#include "daemon/fiber/backoff.h"
#include "daemon/server/calls.h"
#include "daemon/server/client.h"
#include "daemon/server/server.h"

namespace devmap::daemon {
namespace {

using namespace std::chrono_literals;

/// A client may take for ever over a copy, as it will in a debugger, unless the driver holds a lock
/// meanwhile that others are waiting for.
constexpr Duration patience_when_in_the_way = 2s;

} // namespace

Channel::Channel(Client& client, std::optional<DescriptorBudget::Claim> claim,
                 os::Descriptor socket)
    : client_(client), claim_(std::move(claim)), socket_(std::move(socket)),
      watch_(client.server().loop(), socket_.get(), [this] { receive(); }) {}

void Channel::close() {
    watch_ = {};
    // The client may have kept a copy of our end.
    ::shutdown(socket_.get(), SHUT_RDWR);
    socket_.reset();
    if (call_ != nullptr)
        fiber::Scheduler::current().interrupt(*call_);
    if (copy_ != nullptr) {
        copy_->has_worked = false;
        copy_->answered.notify_all();
    }
}

void Channel::receive() {
    const auto keep = shared_from_this();
    const std::span<std::byte> buffer = client_.server().message_buffer();
    os::Received received = os::receive_packet(socket_.get(), buffer, os::Blocking::no);
    if (received.size == -EAGAIN)
        return;
    if (received.size == -EMSGSIZE)
        return client_.dismiss("it sent a message that is too large");
    if (received.size <= 0)
        return client_.remove_channel(*this);

    const auto decoded =
        wire::decode<wire::Request>(buffer.first(static_cast<std::size_t>(received.size)));
    if (!decoded)
        return client_.dismiss("it sent a request that makes no sense");
    if (const auto* answer = std::get_if<wire::Copied>(&decoded->message))
        return on_copied(*answer, decoded->payload);
    if (std::holds_alternative<wire::Interrupt>(decoded->message)) {
        if (call_ != nullptr)
            fiber::Scheduler::current().interrupt(*call_);
        return;
    }
    if (call_ != nullptr || os::has_unread_messages(socket_.get()))
        return client_.dismiss("it made a call without reading the last one's reply");
    status_flags_.reset();
    if (decoded->payload.size() == sizeof(int))
        std::memcpy(&status_flags_.emplace(), decoded->payload.data(), sizeof(int));
    attachment_ = std::move(received.attachment);
    begin_call(decoded->message);
}

void Channel::begin_call(const wire::Request& request) {
    client_.read_everything_sent();
    if (!socket_)
        return;
    try {
        call_ = &fiber::Scheduler::current().spawn(
            [this, request, keep = shared_from_this(), client = client_.shared_from_this()] {
                const Answer answer = serve_call(client_, *this, request);
                attachment_.reset();
                send(answer.result, answer.attachment.get());
                call_ = nullptr;
            });
    } catch (const std::bad_alloc&) {
        attachment_.reset();
        log::out_of_memory("refusing calls");
        wire::offer(socket_.get(), wire::Result{ENOMEM});
    }
}

void Channel::on_copied(const wire::Copied& answer, wire::Bytes payload) {
    if (copy_ == nullptr || copy_->has_worked ||
        (answer.error == 0 && payload.size() != copy_->into.size()))
        return client_.dismiss("it answered a copy wrongly");
    if (answer.error == 0)
        std::copy(payload.begin(), payload.end(), copy_->into.begin());
    copy_->has_worked = answer.error == 0;
    copy_->answered.notify_all();
}

bool Channel::read(ClientAddress from, std::span<std::byte> into) {
    const std::size_t most = client_.server().options().limits.message;
    for (std::size_t done = 0; done < into.size(); done += most) {
        Copy copy{into.subspan(done, std::min(most, into.size() - done))};
        if (!send(wire::CopyIn{{raw(from + done), copy.into.size()}}) || !wait_for(copy))
            return false;
    }
    return true;
}

bool Channel::write(ClientAddress to, std::span<const std::byte> from) {
    const std::size_t most = client_.server().options().limits.message;
    for (std::size_t done = 0; done < from.size(); done += most) {
        const auto part = from.subspan(done, std::min(most, from.size() - done));
        Copy copy;
        if (!send(wire::CopyOut{{raw(to + done), part.size()}}) || !send_bytes(part, -1) ||
            !wait_for(copy))
            return false;
    }
    return true;
}

bool Channel::send_bytes(wire::Bytes bytes, int attachment) {
    const Instant deadline = Clock::now() + patience_when_in_the_way;
    for (fiber::Backoff backoff; socket_; backoff.sleep()) {
        const int error = os::send_packet(socket_.get(), bytes, {}, attachment, os::Blocking::no);
        if (error == 0)
            return true;
        if (!os::is_passing_error(error))
            client_.remove_channel(*this);
        else if (Clock::now() > deadline)
            close_if_in_the_way();
    }
    return false;
}

bool Channel::wait_for(Copy& copy) {
    copy_ = &copy;
    while (!copy.answered.wait_until([&copy] { return copy.has_worked.has_value(); },
                                     Clock::now() + patience_when_in_the_way))
        close_if_in_the_way();
    copy_ = nullptr;
    return *copy.has_worked;
}

void Channel::close_if_in_the_way() {
    const ddi::DriverCall* call = ddi::DriverCall::current();
    if (call == nullptr || !call->blocks_others())
        return;
    log::complain(fmt::format("{} does not answer a copy while the driver holds a lock that others "
                              "need; failing its call",
                              client_.link().peer->describe()));
    client_.remove_channel(*this);
}

} // namespace devmap::daemon

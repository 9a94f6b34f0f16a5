#include "libdevmap/client/call.h"

#include "libdevmap/client/cancellation.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/scratch.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/resource.h>

namespace devmap::client {
namespace {

/// Channels that stay open between calls.
constexpr std::size_t kept_channels = 4;

/// Calls may take a quarter of the program's descriptors, and no more.
std::size_t channels_allowed() {
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    return std::clamp<rlim_t>(limit.rlim_cur / 4, 16, wire::max_channels);
}

std::span<std::byte> bytes_at(wire::Range buffer) {
    return {reinterpret_cast<std::byte*>(buffer.start), buffer.length};
}

/// Whether the buffer is device memory that allows the access. The kernel cannot be given such a
/// buffer, since it does not wait for an invalid page, so this thread copies it.
bool is_device_buffer(wire::Range buffer, int protection) {
    const AddressRange addresses{buffer.start, buffer.start + buffer.length};
    Library& library = Library::get();
    if (!library.touches_device(addresses))
        return false;
    const TableView view;
    bool allowed = library.regions().covers(addresses);
    library.regions().for_each(addresses, [&](const Region& region) {
        allowed = allowed && region.mapping != 0 && (region.protection & protection) != 0;
    });
    return allowed;
}

long receive_bytes(int socket, std::span<std::byte> into) {
    long result = -EINTR;
    while (result == -EINTR)
        result =
            os::system_call(SYS_recvfrom, socket, into.data(), into.size(), 0, nullptr, nullptr);
    return result;
}

} // namespace

Call::Call(Connection::Found found) : connection_(found.connection), error_(found.error) {
    if (error_ == 0)
        error_ = take_channel();
}

void Call::end() {
    if (channel_ == nullptr)
        return;
    if (is_broken_) {
        const TableChange change;
        channel_->socket.close();
    }
    release_channel();
    if (connection_->has_extra_channels)
        close_extra_channels();
}

Call& Call::on(const wire::NodeName& name) {
    if (error_ == 0 && connection_->terms().has(wire::polling) && name.is_pollable())
        node_ = name.descriptor;
    if (error_ == 0 && connection_->terms().has(wire::status_flags)) {
        status_flags_ = static_cast<int>(os::system_call(SYS_fcntl, name.descriptor, F_GETFL));
        if (status_flags_ >= 0)
            payload_ = std::as_bytes(std::span(&status_flags_, 1));
    }
    return *this;
}

void Call::release_channel() {
    channel_->user = 0;
    std::exchange(channel_, nullptr)->in_use = false;
    // The low bit says that someone is waiting.
    if ((connection_->channel_releases.fetch_add(2) & 1) != 0) {
        connection_->channel_releases &= ~1U;
        wake_all(connection_->channel_releases);
    }
}

/// Once a rush of calls is over.
void Call::close_extra_channels() {
    auto& channels = connection_->channels;
    const auto is_in_use = [](const Channel& channel) { return channel.in_use.load(); };
    if (std::count_if(channels.begin(), channels.end(), is_in_use) >= long{kept_channels})
        return;
    const TableChange change;
    bool is_any_left = false;
    for (Channel& channel : std::span(channels).subspan(kept_channels)) {
        if (!channel.socket.is_set())
            continue;
        if (channel.in_use.exchange(true)) {
            is_any_left = true;
            continue;
        }
        channel.socket.close();
        channel_ = &channel;
        release_channel();
    }
    connection_->has_extra_channels = is_any_left;
}

/// Takes one of the first `usable` channels.
void Call::wait_for_channel(std::size_t usable) {
    constexpr timespec patience{.tv_sec = 2};
    for (bool has_told = false;;) {
        std::uint32_t releases = connection_->channel_releases;
        for (std::size_t i = 0; i < usable && channel_ == nullptr; ++i) {
            if (!connection_->channels[i].in_use.exchange(true))
                channel_ = &connection_->channels[i];
            else if (i + 1 == kept_channels)
                usable = std::min(usable, channels_allowed());
        }
        if (channel_ == nullptr)
            channel_ = take_over_abandoned_channel();
        if (channel_ != nullptr)
            return;
        if (connection_->channel_releases.compare_exchange_strong(releases, releases | 1) &&
            !sleep_while(connection_->channel_releases, releases | 1, &patience) &&
            !std::exchange(has_told, true)) {
            const TableView view;
            connection_->tell(wire::Trouble::no_channel, EMFILE);
        }
    }
}

int Call::take_channel() {
    for (std::size_t usable = wire::max_channels;;) {
        wait_for_channel(usable);
        channel_->user = ::pthread_self();
        channel_->turn = ++connection_->calls;
        if (channel_->daemon == connection_->daemon())
            socket_ = channel_->socket.get();
        int error = socket_ >= 0 ? 0 : open_channel();
        if (error != EMFILE)
            return error;

        // The program has all the descriptors. Another thread's channel will do, once it is free.
        Channel* const first = connection_->channels.data();
        usable = static_cast<std::size_t>(channel_ - first);
        if (std::none_of(first, channel_,
                         [](const Channel& each) { return each.user != ::pthread_self(); })) {
            // The service thread may take the places back first.
            while (error == EMFILE && connection_->spares.give_up())
                error = open_channel();
            return error;
        }
        release_channel();
    }
}

/// A signal handler that jumps out of a call, as for a time-out, leaves its channel in use.
Channel* Call::take_over_abandoned_channel() {
    constexpr int deeper_than_handlers_nest = 8;
    Channel* oldest = nullptr;
    int count = 0;
    for (Channel& channel : connection_->channels) {
        if (channel.user != ::pthread_self())
            continue;
        ++count;
        if (oldest == nullptr || channel.turn < oldest->turn)
            oldest = &channel;
    }
    if (count <= deeper_than_handlers_nest)
        return nullptr;
    oldest->daemon = 0; // So that it is opened anew.
    return oldest;
}

int Call::open_channel() {
    // Under the lock, so that no fork can copy the daemon's end and hide the daemon's death.
    const TableChange change;
    channel_->socket.close();
    auto [ours, theirs] = os::socket_pair();
    if (!ours)
        return ours.error();
    if (connection_->notify(wire::AddChannel{}, theirs.get()) != 0)
        return EIO;
    channel_->socket.adopt(std::move(ours));
    channel_->daemon = connection_->daemon();
    if (channel_ >= &connection_->channels[kept_channels])
        connection_->has_extra_channels = true;
    socket_ = channel_->socket.get();
    return 0;
}

void Call::check_sent(int error) {
    // A daemon that has closed the channel may have left a Result that says why.
    if (error != 0 && error != EPIPE && error != ECONNRESET) {
        error_ = EIO;
        is_broken_ = true;
    }
}

/// Returns EINTR if a signal came first, and otherwise 0.
int Call::wait_for_reply() {
    const auto peek = [this] {
        return os::system_call(SYS_recvfrom, socket_, nullptr, 0, MSG_PEEK, nullptr, nullptr);
    };
    const long result = cancellably(peek, [this] {
        is_broken_ = true;
        end();
    });
    return result == -EINTR ? EINTR : 0;
}

std::optional<wire::Reply> Call::next_part() {
    while (error_ == 0) {
        // After the first reply the driver has acted, and a cancellation would lose its data.
        auto reply = std::exchange(is_cancellable_, false) && wait_for_reply() == EINTR
                         ? wire::Delivery<wire::Reply>{.error = EINTR}
                         : wire::receive<wire::Reply>(socket_);
        attachment = std::move(reply.attachment);
        if (reply.as<wire::Backing>() != nullptr || reply.as<wire::Watched>() != nullptr)
            return reply.message;
        if (const auto* result = reply.as<wire::Result>()) {
            error_ = static_cast<int>(result->error);
            value_ = result->value;
            break;
        }

        int failure = reply.error;
        if (const auto* in = reply.as<wire::CopyIn>())
            failure = copy_in(in->buffer);
        else if (const auto* out = reply.as<wire::CopyOut>())
            failure = copy_out(out->buffer);
        else if (reply.error == EINTR)
            failure = wire::send(socket_, wire::Interrupt{});
        check_sent(failure);
    }
    if (error_ == ENFILE)
        is_broken_ = true; // The daemon had no room for the channel, and may not have kept it.
    return std::nullopt;
}

int Call::copy_in(wire::Range buffer) const {
    int error = EFAULT;
    if (!is_device_buffer(buffer, PROT_READ | PROT_WRITE)) {
        error = wire::send(socket_, wire::Copied{}, -1, bytes_at(buffer));
    } else if (const Scratch copy(buffer.length); copy) {
        std::memcpy(copy.bytes().data(), bytes_at(buffer).data(), buffer.length);
        error = wire::send(socket_, wire::Copied{}, -1, copy.bytes());
    }
    return error == EFAULT ? wire::send(socket_, wire::Copied{EFAULT}) : error;
}

int Call::copy_out(wire::Range buffer) const {
    long received = -EFAULT;
    if (!is_device_buffer(buffer, PROT_WRITE)) {
        // recvfrom turns some bad addresses down before it takes the packet.
        received = receive_bytes(socket_, bytes_at(buffer));
        if (received == -EFAULT)
            os::system_call(SYS_recvfrom, socket_, nullptr, 0, MSG_DONTWAIT, nullptr, nullptr);
    } else if (const Scratch copy(buffer.length); copy) {
        received = receive_bytes(socket_, copy.bytes());
        if (received > 0)
            std::memcpy(bytes_at(buffer).data(), copy.bytes().data(), buffer.length);
    } else {
        receive_bytes(socket_, {});
    }
    const bool is_complete = received == static_cast<long>(buffer.length);
    return wire::send(socket_, wire::Copied{is_complete ? 0 : EFAULT});
}

} // namespace devmap::client

#include "libdevmap/client/connection.h"

#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/os/socket_path.h"
#include "libdevmap/os/userfaultfd.h"

#include <poll.h>

namespace devmap::client {

Connection::Found Connection::to_default_socket() {
    const os::SocketPath where = os::default_socket_path();
    if (!where.private_directory.view().empty()) {
        if (const int error = os::check_private_directory(where.private_directory.c_str()))
            return {.error = error};
    }

    const TableChange change;
    Library& library = Library::get();
    library.regions();
    Connection* vacant = nullptr;
    for (Connection& connection : library.connections) {
        const bool is_alive = connection.is_usable() && !connection.has_ended();
        if (is_alive && where.path.view() == connection.path_.data())
            return {&connection};
        if (!is_alive && !connection.has_service && vacant == nullptr)
            vacant = &connection;
    }
    if (vacant == nullptr)
        return {.error = EMFILE};
    vacant->close();
    const int error = vacant->connect(where.path.c_str());
    return {error == 0 ? vacant : nullptr, error};
}

Connection::Found Connection::to_daemon(std::uint64_t daemon) {
    const auto find = [daemon]() -> Connection* {
        const TableView view;
        for (Connection& connection : Library::get().connections) {
            if (connection.daemon_ == daemon && connection.is_usable())
                return &connection;
        }
        return nullptr;
    };
    if (Connection* connection = find())
        return {connection};
    const int error = to_default_socket().error;
    if (Connection* connection = find())
        return {connection};
    const bool has_gone = error == 0 || error == ENOENT || error == ECONNREFUSED;
    return {.error = has_gone ? EIO : error};
}

bool Connection::owns_number(int number) const {
    if (!socket_.is_set())
        return false;
    const auto is = [number](const PrivateDescriptor& descriptor) {
        return descriptor.has_number(number) && descriptor.get() >= 0;
    };
    return is(socket_) || is(userfaultfd_) ||
           std::any_of(spares.places.begin(), spares.places.end(), is) ||
           std::any_of(channels.begin(), channels.end(),
                       [&is](const Channel& channel) { return is(channel.socket); });
}

unsigned Connection::next_number(unsigned first) const {
    unsigned lowest = UINT_MAX;
    const auto consider = [&](const PrivateDescriptor& descriptor) {
        if (const auto number = static_cast<unsigned>(descriptor.get()); number >= first)
            lowest = std::min(lowest, number);
    };
    consider(socket_);
    consider(userfaultfd_);
    for (const PrivateDescriptor& place : spares.places)
        consider(place);
    for (const Channel& channel : channels)
        consider(channel.socket);
    return lowest;
}

int Connection::vacate(int number) {
    for (Channel& channel : channels) {
        if (channel.socket.get() != number)
            continue;
        if (channel.in_use.exchange(true))
            return EBUSY;
        const int error = channel.socket.move();
        channel.in_use = false;
        return error;
    }
    for (PrivateDescriptor& place : spares.places) {
        if (place.has_number(number))
            return place.move();
    }
    return socket_.has_number(number) ? socket_.move() : userfaultfd_.move();
}

int Connection::attach() {
    const os::Descriptor file = lease_.take();
    if (!file)
        return file.error();
    if (notify(wire::Attach{wrappers_are_in_effect()}, file.get()) != 0) {
        lease_.give_up();
        return EIO;
    }
    attached_ = true;
    return 0;
}

int Connection::watch() {
    if (userfaultfd_.is_set())
        return userfaultfd() >= 0 ? 0 : EIO;
    using os::userfaultfd::Faults;
    os::Descriptor made = os::userfaultfd::create(Faults::user_and_kernel_mode);
    kernel_faults_ = static_cast<bool>(made);
    if (!made)
        made = os::userfaultfd::create(Faults::user_mode);
    if (!made)
        return made.error();
    if (notify(wire::Watch{}, made.get()) != 0)
        return EIO;
    userfaultfd_.adopt(std::move(made));
    return 0;
}

void Connection::close_sockets() {
    for (Channel& channel : channels) {
        // A channel in use is closed by its user, or by the next one.
        if (channel.socket.is_set() && !channel.in_use.exchange(true)) {
            channel.socket.close();
            channel.in_use = false;
        }
    }
    socket_.close();
}

void Connection::close() {
    close_sockets();
    mailbox.close();
    evictions = 0;
    spares.drop_files();
    lease_.give_up();
    userfaultfd_.close();
    attached_ = false;
    has_service = false;
    daemon_ = 0;
}

void Connection::start_over(os::Descriptor socket) {
    if (!socket_.is_set())
        return;
    for (Channel& channel : channels) {
        if (channel.in_use) {
            channel.user = 0;
            channel.in_use = false;
        }
    }
    lease_ = {}; // Its page was not inherited.
    thread_is_starting = 0;
    spares.follow_fork();
    grant_lock.reset();
    const std::uint64_t daemon = daemon_;
    close();
    if (socket) {
        socket_.adopt(std::move(socket));
        daemon_ = daemon;
        process_ = ::getpid();
    }
}

bool Connection::has_ended() const {
    pollfd state{.fd = socket()};
    timespec no_time{};
    return state.fd < 0 || os::system_call(SYS_ppoll, &state, 1, &no_time, nullptr, 0) > 0;
}

bool Connection::is_usable() const {
    return socket_.is_set() && process_ == ::getpid() && socket() >= 0;
}

int Connection::connect(const char* path) {
    os::Descriptor socket = os::connect_to(path);
    if (!socket)
        return socket.error();
    const wire::Greeting welcome = wire::greet(socket.get(), wire::client_role);
    if (welcome.error != 0)
        return welcome.error;
    socket_.adopt(std::move(socket));
    path_ = {};
    std::string_view(path).copy(path_.data(), path_.size() - 1);
    daemon_ = welcome.daemon;
    terms_ = welcome.agreed;
    process_ = ::getpid();
    return 0;
}

} // namespace devmap::client

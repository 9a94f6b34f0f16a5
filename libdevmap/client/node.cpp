#include "libdevmap/client/node.h"

#include "libdevmap/client/call.h"
#include "libdevmap/client/engine.h"
#include "libdevmap/client/library.h"

#include <climits>

#include <fcntl.h>

namespace devmap::client {
namespace {

long transfer(const NodeName& name, const iovec& part, Offset offset, Direction direction) {
    const bool is_write = direction == Direction::from_program;
    if (name.access_mode == (is_write ? O_RDONLY : O_WRONLY))
        return -EBADF;
    if (offset.value_or(0) < 0 || part.iov_len > SSIZE_MAX)
        return -EINVAL;
    return Call(Connection::to_daemon(name.daemon))
        .on(name)
        .cancellable(!is_write && name.is_pollable())
        .make(wire::Transfer{
            .open = name.open,
            .buffer = {reinterpret_cast<std::uintptr_t>(part.iov_base), part.iov_len},
            .offset = offset.value_or(wire::Transfer::at_position),
            .is_write = is_write});
}

} // namespace

long open_node(std::string_view node, int flags) {
    if (Engine::wanted() == 0 || (flags & O_ACCMODE) == O_ACCMODE)
        return -EINVAL;
    wire::Open request{.flags = flags};
    if (node.size() >= request.node.size())
        return -ENAMETOOLONG;
    node.copy(request.node.data(), node.size());

    Call call(Connection::to_default_socket());
    if (const long result = call.make(request); result < 0)
        return result;
    if (!call.attachment)
        return -call.attachment.error();
    if ((flags & O_CLOEXEC) == 0)
        os::system_call(SYS_fcntl, call.attachment.get(), F_SETFD, 0);
    if (const int status_flags = flags & (O_NONBLOCK | O_APPEND))
        os::system_call(SYS_fcntl, call.attachment.get(), F_SETFL, status_flags);
    expect_nodes();
    return call.attachment.release();
}

long control_node(const NodeName& name, unsigned long command, void* argument) {
    return Call(Connection::to_daemon(name.daemon))
        .on(name)
        .make(wire::Ioctl{name.open, command, reinterpret_cast<std::uintptr_t>(argument)});
}

long transfer_node(const NodeName& name, const iovec* parts, int count, Offset offset,
                   Direction direction) {
    if (count < 0 || count > IOV_MAX)
        return -EINVAL;
    if (count > 0 && parts == nullptr)
        return -EFAULT;
    long total = 0;
    for (const iovec& part : parts_of(parts, count)) {
        const long result =
            transfer(name, part, offset ? Offset(*offset + total) : offset, direction);
        if (result < 0)
            return total != 0 ? total : result;
        total += result;
        if (static_cast<std::size_t>(result) < part.iov_len)
            break;
    }
    return total;
}

long seek_node(const NodeName& name, off_t offset, int whence) {
    return Call(Connection::to_daemon(name.daemon)).make(wire::Seek{name.open, offset, whence});
}

long poll_node(const NodeName& name, unsigned events) {
    if (!name.is_pollable())
        return -EPERM;
    Call call(Connection::to_daemon(name.daemon));
    return call.can_use(wire::polling) ? call.on(name).make(wire::Poll{name.open, events}) : -EPERM;
}

int error_for_other_descriptor(int descriptor, int otherwise) {
    return os::system_call(SYS_fcntl, descriptor, F_GETFD) < 0 ? EBADF : otherwise;
}

bool is_private_descriptor(int descriptor) {
    const auto& connections = Library::get().connections;
    return descriptor >= 0 && std::any_of(connections.begin(), connections.end(),
                                          [descriptor](const Connection& each) {
                                              return each.owns_number(descriptor);
                                          });
}

std::optional<unsigned> next_private_descriptor(unsigned first) {
    unsigned lowest = UINT_MAX;
    for (const Connection& connection : Library::get().connections)
        lowest = std::min(lowest, connection.next_number(first));
    return lowest != UINT_MAX ? std::optional(lowest) : std::nullopt;
}

int vacate_private_descriptor(int descriptor) {
    const TableChange change;
    for (Connection& connection : Library::get().connections) {
        if (connection.is_usable() && connection.owns_number(descriptor))
            return connection.vacate(descriptor);
    }
    return 0;
}

} // namespace devmap::client

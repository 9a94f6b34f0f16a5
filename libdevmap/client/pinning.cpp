#include "libdevmap/client/pinning.h"

#include "libdevmap/client/bounce.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/wrapper.h"

#include <aio.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <linux/io_uring.h>
#include <sys/socket.h>

namespace devmap::client {
namespace {

bool is_device_bytes(long address, long length) {
    return Library::get().touches_device(range_of(reinterpret_cast<void*>(address), length));
}

bool has_device_part(long parts, long count) {
    return touches_device(parts_of(reinterpret_cast<const iovec*>(parts), count));
}

bool is_pinning_request(const iocb* request) {
    if (request == nullptr)
        return false;
    const auto buffer = static_cast<long>(request->aio_buf);
    const auto size = static_cast<long>(request->aio_nbytes);
    const auto code = request->aio_lio_opcode;
    const bool touches =
        code == IOCB_CMD_PREADV || code == IOCB_CMD_PWRITEV
            ? has_device_part(buffer, size)
            : (code == IOCB_CMD_PREAD || code == IOCB_CMD_PWRITE) && is_device_bytes(buffer, size);
    return touches && is_direct(static_cast<int>(request->aio_fildes));
}

bool is_pinning_request(const aiocb* request) {
    return request != nullptr &&
           is_device_bytes(reinterpret_cast<long>(request->aio_buf),
                           static_cast<long>(request->aio_nbytes)) &&
           is_direct(request->aio_fildes);
}

template <typename Request>
bool has_pinning_request(Request* const* requests, long count) {
    return requests != nullptr && count > 0 &&
           std::any_of(requests, requests + count,
                       [](const Request* each) { return is_pinning_request(each); });
}

bool registers_device_buffer(long operation, long argument, long count) {
    if (operation == IORING_REGISTER_BUFFERS || argument == 0)
        return operation == IORING_REGISTER_BUFFERS && has_device_part(argument, count);
    if (operation == IORING_REGISTER_BUFFERS2) {
        const auto& buffers = *reinterpret_cast<const io_uring_rsrc_register*>(argument);
        return has_device_part(static_cast<long>(buffers.data), buffers.nr);
    }
    if (operation == IORING_REGISTER_BUFFERS_UPDATE) {
        const auto& buffers = *reinterpret_cast<const io_uring_rsrc_update2*>(argument);
        return has_device_part(static_cast<long>(buffers.data), buffers.nr);
    }
    return false;
}

bool pins_device(long number, const os::Arguments& arguments) {
    const auto descriptor = static_cast<int>(arguments[0]);
    switch (number) {
    case SYS_read:
    case SYS_write:
    case SYS_pread64:
    case SYS_pwrite64:
        return is_device_bytes(arguments[1], arguments[2]) && is_direct(descriptor);
    case SYS_readv:
    case SYS_writev:
    case SYS_preadv:
    case SYS_pwritev:
    case SYS_preadv2:
    case SYS_pwritev2:
        return has_device_part(arguments[1], static_cast<int>(arguments[2])) &&
               is_direct(descriptor);
    case SYS_vmsplice:
        return has_device_part(arguments[1], arguments[2]);
    case SYS_sendto:
        return (arguments[3] & MSG_ZEROCOPY) != 0 && is_device_bytes(arguments[1], arguments[2]);
    case SYS_sendmsg: {
        const auto* message = reinterpret_cast<const msghdr*>(arguments[1]);
        return (arguments[2] & MSG_ZEROCOPY) != 0 && message != nullptr &&
               touches_device(parts_of(message->msg_iov, message->msg_iovlen));
    }
    case SYS_process_vm_readv:
    case SYS_process_vm_writev:
        return static_cast<pid_t>(arguments[0]) == ::getpid() &&
               has_device_part(arguments[3], arguments[4]);
    case SYS_io_submit:
        return has_pinning_request(reinterpret_cast<iocb* const*>(arguments[2]), arguments[1]);
    case SYS_io_uring_register:
        return registers_device_buffer(static_cast<int>(arguments[1]), arguments[2],
                                       static_cast<unsigned>(arguments[3]));
    default:
        return false;
    }
}

/// A wrapper whose arguments are those of the system call.
template <typename Result, typename... Parameters>
Result unless_pinning(Result (*next)(Parameters...), long number,
                      std::type_identity_t<Parameters>... parameters) {
    return intercept_pinning_call(number, os::arguments_of(parameters...)) ? fail(EFAULT)
                                                                           : next(parameters...);
}

} // namespace

bool is_direct(int descriptor) {
    const long flags = os::system_call(SYS_fcntl, descriptor, F_GETFL);
    return flags >= 0 && (flags & O_DIRECT) != 0;
}

std::optional<long> intercept_pinning_call(long number, const os::Arguments& arguments) {
    return Library::get().has_mapped() && pins_device(number, arguments)
               ? std::optional<long>(-EFAULT)
               : std::nullopt;
}

DEVMAP_EXPORT ssize_t vmsplice(int pipe, const iovec* parts, size_t count, unsigned flags) {
    return unless_pinning(DEVMAP_NEXT(vmsplice), SYS_vmsplice, pipe, parts, count, flags);
}

DEVMAP_EXPORT ssize_t process_vm_readv(pid_t process, const iovec* ours, unsigned long our_count,
                                       const iovec* theirs, unsigned long their_count,
                                       unsigned long flags) noexcept {
    return unless_pinning(DEVMAP_NEXT(process_vm_readv), SYS_process_vm_readv, process, ours,
                          our_count, theirs, their_count, flags);
}

DEVMAP_EXPORT ssize_t process_vm_writev(pid_t process, const iovec* ours, unsigned long our_count,
                                        const iovec* theirs, unsigned long their_count,
                                        unsigned long flags) noexcept {
    return unless_pinning(DEVMAP_NEXT(process_vm_writev), SYS_process_vm_writev, process, ours,
                          our_count, theirs, their_count, flags);
}

// glibc's threads do the reading and writing for these, past any wrapper.

DEVMAP_EXPORT int aio_read(aiocb* request) noexcept {
    return is_pinning_request(request) ? fail(EFAULT) : DEVMAP_NEXT(aio_read)(request);
}
DEVMAP_ALIAS(aio_read64, aio_read);

DEVMAP_EXPORT int aio_write(aiocb* request) noexcept {
    return is_pinning_request(request) ? fail(EFAULT) : DEVMAP_NEXT(aio_write)(request);
}
DEVMAP_ALIAS(aio_write64, aio_write);

DEVMAP_EXPORT int lio_listio(int mode, aiocb* const* requests, int count,
                             sigevent* event) noexcept {
    return has_pinning_request(requests, count)
               ? fail(EFAULT)
               : DEVMAP_NEXT(lio_listio)(mode, requests, count, event);
}
DEVMAP_ALIAS(lio_listio64, lio_listio);

} // namespace devmap::client

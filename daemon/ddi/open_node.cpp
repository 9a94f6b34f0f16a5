#include "daemon/ddi/open_node.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/device/state.h"
#include "daemon/ddi/kernel.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/ddi/services/poll_watch.h"

#include <sys/sunddi.h>

namespace devmap::ddi {
namespace {

bool allows(int flags, int access) {
    return (flags & O_ACCMODE) == access || (flags & O_ACCMODE) == O_RDWR;
}

/// open(2)'s flags as entry points get them.
int file_mode(int flags) {
    return (allows(flags, O_RDONLY) ? FREAD : 0) | (allows(flags, O_WRONLY) ? FWRITE : 0) |
           (flags & (FNONBLOCK | FEXCL | FAPPEND));
}

using Event = core::TraceEvent::Kind;

/// Runs `call`, which returns an errno and may add to the event, and records that if anyone traces.
int traced(core::TraceEvent event, const Device& device, const Identity* process, auto call) {
    const Kernel& kernel = Kernel::current();
    if (kernel.trace == nullptr || process == nullptr)
        return call(event);
    event.device = device.name();
    event.process = process->id();
    event.start = Clock::now();
    event.result = call(event);
    event.duration = Clock::now() - event.start;
    if (kernel.trace != nullptr)
        kernel.trace->record(event);
    return event.result;
}

} // namespace

struct OpenNode::Request {
    uio_rw direction;
    uio_seg segment;
    std::uintptr_t buffer;
    std::size_t size;
    std::int64_t offset;
};

OpenResult OpenNode::open(Device& device, std::uint32_t minor_number, int flags, Caller caller) {
    const dev_t dev = makedevice(device.driver().major_number(), minor_number);
    OpenCounts& opens = device.driver().opens;
    opens.closed.wait_until([&] { return !opens.closing.contains(dev); });

    // Made first, so that nothing can fail once the driver has agreed.
    std::shared_ptr<OpenNode> node(new OpenNode(device, dev, flags, *caller.process));
    const DriverCall call(device, "open", caller);
    const int error =
        traced({.kind = Event::open, .argument = flags}, device, caller.process, [&](auto&) {
            return checked_errno("open", device.cb_ops().cb_open(&node->dev_, file_mode(flags),
                                                                 OTYP_CHR, node->credentials()));
        });
    if (error != 0)
        return {error};
    ++opens.by_dev[node->dev_];
    ++device.state().open_nodes;
    node->is_open_ = true;
    node->is_pollable_ = node->answers_polls(caller);
    return {0, std::move(node)};
}

OpenNode::OpenNode(Device& device, dev_t dev, int flags, const Identity& opener)
    : device_(device), dev_(dev), flags_(flags), opener_(opener), closer_(opener) {}

OpenNode::~OpenNode() {
    if (!is_open_)
        return;
    OpenCounts& opens = device_.driver().opens;
    if (--opens.by_dev[dev_] == 0) {
        opens.by_dev.erase(dev_);
        const auto closing = opens.closing.insert(dev_);
        {
            const DriverCall call(device_, "close", {&closer_});
            traced({.kind = Event::close}, device_, &closer_, [&](auto&) {
                return device_.cb_ops().cb_close(dev_, file_mode(flags_), OTYP_CHR, credentials());
            });
        }
        opens.closing.erase(closing);
    }
    --device_.state().open_nodes;
    opens.closed.notify_all();
}

bool OpenNode::is_readable() const {
    return allows(flags_, O_RDONLY);
}

bool OpenNode::is_writable() const {
    return allows(flags_, O_WRONLY);
}

void OpenNode::set_status_flags(int flags) {
    constexpr int changeable = O_NONBLOCK | O_APPEND;
    flags_ = (flags_ & ~changeable) | (flags & changeable);
}

bool OpenNode::answers_polls(Caller caller) const {
    const auto chpoll = device_.cb_ops().cb_chpoll;
    const DriverCall call(device_, "chpoll", {caller.process});
    short ready = 0;
    pollhead* head = nullptr;
    return is_implemented(chpoll) && chpoll(dev_, POLLIN, 0, &ready, &head) != ENXIO;
}

short OpenNode::poll(Caller caller, short events, PollWatch& watch) {
    const DriverCall call(device_, "chpoll", caller);
    int all = 0;
    // A driver need name no pollhead if anything is ready, so each kind of event is asked apart.
    for (const int kind :
         {POLLIN | POLLRDNORM, POLLOUT | POLLWRNORM | POLLWRBAND, POLLPRI | POLLRDBAND}) {
        if ((events & kind) == 0)
            continue;
        short ready = 0;
        pollhead* head = nullptr;
        const int error =
            device_.cb_ops().cb_chpoll(dev_, static_cast<short>(events & kind), 0, &ready, &head);
        all |= checked_errno("chpoll", error) != 0 ? POLLERR : ready;
        if (error == 0 && head != nullptr)
            watch.add(head);
    }
    return static_cast<short>(all & (events | POLLERR | POLLHUP));
}

IoctlResult OpenNode::ioctl(Caller caller, int command, std::uint64_t argument) {
    const DriverCall call(device_, "ioctl", caller);
    int value = 0;
    const int error =
        traced({.kind = Event::ioctl, .argument = command}, device_, caller.process, [&](auto&) {
            return device_.cb_ops().cb_ioctl(dev_, command, static_cast<intptr_t>(argument),
                                             file_mode(flags_) | FNATIVE, credentials(), &value);
        });
    return {checked_errno("ioctl", error), value};
}

Transfer OpenNode::read(Caller caller, ClientAddress buffer, std::size_t size,
                        std::int64_t offset) {
    return transfer(caller, {UIO_READ, UIO_USERSPACE, raw(buffer), size, offset});
}

Transfer OpenNode::write(Caller caller, ClientAddress buffer, std::size_t size,
                         std::int64_t offset) {
    return transfer(caller, {UIO_WRITE, UIO_USERSPACE, raw(buffer), size, offset});
}

Transfer OpenNode::read(Caller caller, std::span<std::byte> buffer, std::int64_t offset) {
    return transfer(caller,
                    {UIO_READ, UIO_SYSSPACE, std::uintptr_t(buffer.data()), buffer.size(), offset});
}

Transfer OpenNode::write(Caller caller, std::span<const std::byte> buffer, std::int64_t offset) {
    return transfer(
        caller, {UIO_WRITE, UIO_SYSSPACE, std::uintptr_t(buffer.data()), buffer.size(), offset});
}

Transfer OpenNode::transfer(Caller caller, const Request& request) {
    const bool is_read = request.direction == UIO_READ;
    if (!(is_read ? is_readable() : is_writable()))
        return {EBADF, 0, request.offset};
    if (request.offset < 0 ||
        request.size > static_cast<std::uint64_t>(MAXOFFSET_T - request.offset))
        return {EINVAL, 0, request.offset};

    iovec_t part{reinterpret_cast<void*>(request.buffer), request.size};
    uio_t uio{.uio_iov = &part,
              .uio_iovcnt = 1,
              .uio_loffset = request.offset,
              .uio_segflg = request.segment,
              .uio_fmode = static_cast<uint16_t>(file_mode(flags_)),
              .uio_llimit = MAXOFFSET_T,
              .uio_resid = static_cast<ssize_t>(request.size)};
    const char* name = is_read ? "read" : "write";
    const DriverCall call(device_, name, caller);
    const auto entry = is_read ? device_.cb_ops().cb_read : device_.cb_ops().cb_write;
    const int error = traced(
        {.kind = is_read ? Event::read : Event::write}, device_, caller.process, [&](auto& event) {
            const int result = checked_errno(name, entry(dev_, &uio, credentials()));
            event.pages = PageRange::of(static_cast<DeviceOffset>(request.offset), request.size);
            event.argument =
                static_cast<std::int64_t>(request.size - static_cast<std::size_t>(uio.uio_resid));
            return result;
        });
    if (static_cast<std::size_t>(uio.uio_resid) > request.size) {
        report_bug(name, "left uio_resid at {}, of {}", uio.uio_resid, request.size);
        return {EIO, 0, request.offset};
    }
    const std::size_t moved = request.size - static_cast<std::size_t>(uio.uio_resid);
    return {error == EINTR && moved != 0 ? 0 : error, moved, uio.uio_loffset};
}

} // namespace devmap::ddi

#pragma once

#include "daemon/ddi/caller.h"

namespace devmap::ddi {

struct IoctlResult {
    int error = 0;
    int value = 0;
};

/// With an error, some bytes may have moved all the same.
struct Transfer {
    int error = 0;
    std::size_t bytes = 0;
    std::int64_t offset = 0; ///< Where the next one starts.
};

class OpenNode;
class PollWatch;

struct OpenResult {
    int error = 0;
    std::shared_ptr<OpenNode> node;
};

/// One successful open, shared by its descriptors and by each mapping made through them. Release it
/// on a fiber: the last one of a minor number calls the close entry point, which may sleep.
class OpenNode {
public:
    /// Waits for a close of that minor number that is running, and calls the open entry point.
    static OpenResult open(Device& device, std::uint32_t minor_number, int flags, Caller caller);
    OpenNode(const OpenNode&) = delete;
    OpenNode& operator=(const OpenNode&) = delete;
    ~OpenNode();

    Device& device() const { return device_; }
    /// In the DDI's layout, and as a cloning open left it.
    dev_t dev() const { return dev_; }
    /// open(2)'s.
    int flags() const { return flags_; }
    bool is_readable() const;
    bool is_writable() const;
    /// The opener's.
    ::cred* credentials() const { return opener_.credentials(); }

    /// Follows what fcntl can change.
    void set_status_flags(int flags);

    /// Who is `curproc` if the close entry point runs. At first that is the opener.
    void set_closer(const Identity& process) { closer_ = process; }

    /// Not if chpoll gave ENXIO at the open, as nochpoll does.
    bool is_pollable() const { return is_pollable_; }
    /// Asks chpoll which of the events are ready, and has `watch` hear of those that are not.
    short poll(Caller caller, short events, PollWatch& watch);

    IoctlResult ioctl(Caller caller, int command, std::uint64_t argument);
    /// These give EBADF if the node is not open that way.
    Transfer read(Caller caller, ClientAddress buffer, std::size_t size, std::int64_t offset);
    Transfer write(Caller caller, ClientAddress buffer, std::size_t size, std::int64_t offset);
    /// With a buffer of the daemon's. `caller.memory` may be null.
    Transfer read(Caller caller, std::span<std::byte> buffer, std::int64_t offset);
    Transfer write(Caller caller, std::span<const std::byte> buffer, std::int64_t offset);

private:
    struct Request;
    OpenNode(Device& device, dev_t dev, int flags, const Identity& opener);
    bool answers_polls(Caller caller) const;
    Transfer transfer(Caller caller, const Request& request);

    Device& device_;
    dev_t dev_;
    int flags_;
    Identity opener_;
    Identity closer_;
    bool is_open_ = false; ///< Once the driver has agreed.
    bool is_pollable_ = false;
};

} // namespace devmap::ddi

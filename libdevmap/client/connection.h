#pragma once

#include "libdevmap/client/locks.h"
#include "libdevmap/client/mailbox.h"
#include "libdevmap/client/private_descriptor.h"
#include "libdevmap/client/spare_descriptors.h"
#include "libdevmap/os/lease.h"
#include "libdevmap/wire/transport.h"

#include <sys/types.h>

namespace devmap::client {

struct Channel {
    std::atomic<bool> in_use{false};
    PrivateDescriptor socket;
    std::uint64_t daemon = 0;
    std::atomic<pthread_t> user{0};
    std::uint64_t turn = 0; ///< When its user took it, counted in calls.
};

/// This process's link to one daemon. It starts as a socket. The first mapping *attaches* it: from
/// then on it has a lease and a service thread. While that thread runs, only it ends the
/// connection.
class Connection {
public:
    struct Found {
        Connection* connection = nullptr;
        int error = 0;
    };

    /// The connection to the daemon at the default socket, made if need be.
    static Found to_default_socket();
    /// The connection to the daemon that opened a descriptor, perhaps for another process.
    static Found to_daemon(std::uint64_t daemon);

    /// The daemon has gone or has sent us away, or the program has closed our socket.
    bool has_ended() const;

    // Call these with the table lock held.

    bool is_usable() const;
    bool is_attached() const { return attached_; }
    std::uint64_t daemon() const { return daemon_; }
    const wire::Terms& terms() const { return terms_; }
    int socket() const { return socket_.get(); }
    int userfaultfd() const { return userfaultfd_.get(); }
    bool gets_kernel_faults() const { return kernel_faults_; }
    const os::Lease& lease() const { return lease_; }
    bool owns_number(int number) const;
    /// The lowest number among its descriptors, from `first` up, or UINT_MAX.
    unsigned next_number(unsigned first) const;

    /// Returns 0 or an errno.
    template <typename Message>
    int notify(const Message& message, int attachment = -1) const {
        return wire::send(socket(), message, attachment);
    }

    /// Has the daemon log a trouble.
    void tell(wire::Trouble::Kind kind, int error) const {
        if (terms_.has(wire::troubles))
            notify(wire::Trouble{kind, error});
    }

    // Call these with the table lock held exclusively. Each returns 0 or an errno.

    /// Sends the lease. The caller then starts the service thread.
    int attach();
    /// Makes the userfaultfd and sends it, unless that has been done.
    int watch();
    /// Moves one of its descriptors to another number. EBUSY if another thread's call is using it.
    int vacate(int number);
    void close_sockets();
    void close();
    /// In a forked child: lets go of the parent's connection, and goes on with `socket`, if any.
    void start_over(os::Descriptor socket);

    std::array<Channel, wire::max_channels> channels;
    std::atomic<std::uint64_t> calls{0};
    Futex channel_releases{0};
    /// Whether any channel is open beyond those that are kept.
    std::atomic<bool> has_extra_channels{false};
    /// They outlive the connection, and so serve a forked child too.
    SpareDescriptors spares;

    Mailbox mailbox;
    /// Keeps a thread that acts on a grant apart from the eviction that may overtake it.
    SharedMutex grant_lock;
    /// The Evict orders for the mprotect engine that have come. Guarded by `grant_lock`.
    std::uint64_t evictions = 0;

    /// From `start_service` until the thread has abandoned the connection, or gone to rest.
    std::atomic<bool> has_service{false};
    std::atomic<pid_t> service_thread{0};
    /// Counts the daemon's Rest orders.
    Futex rests{0};
    /// 1 from the creation of the service thread until it runs.
    Futex thread_is_starting{0};

private:
    int connect(const char* path);

    PrivateDescriptor socket_;
    PrivateDescriptor userfaultfd_;
    os::Lease lease_;
    std::array<char, sizeof(sockaddr_un::sun_path)> path_{};
    std::uint64_t daemon_ = 0;
    wire::Terms terms_; ///< A forked child goes on with its parent's.
    pid_t process_ = 0; ///< A child made without the fork handlers must not speak for its parent.
    bool attached_ = false;
    bool kernel_faults_ = false;
};

} // namespace devmap::client

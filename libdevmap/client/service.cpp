#include "libdevmap/client/service.h"

#include "libdevmap/client/abandon.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/map.h"
#include "libdevmap/client/rebind.h"
#include "libdevmap/client/segv.h"
#include "libdevmap/client/sigbus.h"
#include "libdevmap/client/thread.h"
#include "libdevmap/os/scheduling.h"
#include "libdevmap/os/userfaultfd.h"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/prctl.h>

namespace devmap::client {
namespace {

/// Every page with a protection of its own costs one of the process's few thousand areas. When they
/// run out, making all of the mapping inaccessible merges them again; valid pages come back as they
/// are touched.
int set_protection(const Region& part, int protection) {
    const auto apply = [](AddressRange addresses, int to) {
        return static_cast<int>(
            -os::system_call(SYS_mprotect, addresses.begin, addresses.length(), to));
    };
    if (apply(part.addresses, protection) == 0)
        return 0;
    Library::get().regions().for_each(part.mapping, {0, INT64_MAX}, [&apply](const Region& whole) {
        apply(whole.addresses, PROT_NONE);
    });
    return apply(part.addresses, protection);
}

void grant(const wire::Install& order) {
    const auto thread = static_cast<pid_t>(order.thread);
    int error = 0;
    if (order.pages.length != 0) {
        Library::get().regions().for_each(order.mapping, order.pages, [&error](const Region& part) {
            error |= set_protection(part, part.protection);
        });
    }
    if (error == 0)
        resume_thread(thread);
    else
        refuse_thread(thread, order.page);
}

int evict(const Connection& connection, const wire::Evict& order) {
    int error = 0;
    std::uint64_t dropped = 0;
    Library::get().regions().for_each(order.mapping, order.pages, [&](const Region& part) {
        if (order.engine == wire::mprotect_engine) {
            if (set_protection(part, PROT_NONE) != 0)
                error = ENOMEM;
        } else if (os::userfaultfd::is_watched(connection.userfaultfd(), part.addresses.begin,
                                               part.addresses.length(),
                                               connection.lease().address()) &&
                   evict_own_pages(part.addresses) == 0) {
            // The check matters: dropping whatever else is at a stale address would destroy it.
            dropped += part.addresses.length();
        }
    });
    return order.engine == wire::uffd_engine && dropped != order.pages.length ? ENOENT : error;
}

void refuse(const Connection& connection, const wire::Refuse& order) {
    const auto thread = static_cast<pid_t>(order.thread);
    if (order.engine == wire::mprotect_engine) {
        refuse_thread(thread, order.page);
    } else {
        refuse_watched_access(connection, thread, order.page);
    }
}

/// Returns false when the connection has ended.
bool serve_one(Connection& connection) {
    const int socket = connection.socket();
    const auto delivery = wire::receive<wire::Order>(socket);
    // The socket may have been moved out of the program's way since we asked for its number.
    if (delivery.error != 0)
        return delivery.error == EINTR || connection.socket() != socket;

    // The lock's holder may be in an munmap that a dead daemon will never let return.
    SharedMutex& table_lock = Library::get().table_lock;
    for (constexpr timespec moment{.tv_nsec = 10'000'000}; !table_lock.try_lock_shared(&moment);) {
        if (connection.has_ended())
            return false;
    }
    const std::shared_lock table(table_lock, std::adopt_lock);

    if (const auto* granted = delivery.as<wire::Install>()) {
        grant(*granted);
        return true;
    }
    wire::Done done{};
    if (const auto* evicting = delivery.as<wire::Evict>()) {
        done = {evicting->ticket, evict(connection, *evicting)};
    } else if (const auto* rebound = delivery.as<wire::Rebind>()) {
        done = {rebound->ticket, rebind(connection, *rebound, delivery.attachment)};
    } else if (const auto* refused = delivery.as<wire::Refuse>()) {
        refuse(connection, *refused);
        done = {refused->ticket};
    } else {
        return false;
    }
    return connection.notify(done) == 0;
}

void* serve(void* argument) {
    Connection& connection = *static_cast<Connection*>(argument);
    connection.thread_is_starting = 0;
    wake_all(connection.thread_is_starting);
    ::prctl(PR_SET_NAME, "devmap");
    os::ask_for_prompt_wake_ups();
    while (serve_one(connection)) {
    }
    abandon(connection);
    return nullptr;
}

} // namespace

int start_service(Connection& connection) {
    const int saved = errno;
    connection.thread_is_starting = 1;
    pthread_t thread{};
    const int error = start_thread(thread, serve, &connection);
    if (error == 0) {
        ::pthread_detach(thread);
    } else {
        const TableChange change;
        connection.thread_is_starting = 0;
        refuse_mappings_of(connection, connection.daemon());
        connection.close();
    }
    errno = saved;
    return error;
}

} // namespace devmap::client

#include "libdevmap/client/service.h"

#include "libdevmap/client/abandon.h"
#include "libdevmap/client/engine.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/thread.h"
#include "libdevmap/os/scheduling.h"

#include <pthread.h>
#include <sys/prctl.h>

namespace devmap::client {
namespace {

int rebind(const Connection& connection, const wire::Rebind& order, const os::Descriptor& memory) {
    if (!memory)
        return memory.error();
    // The lock's holder may be waiting for a driver that is waiting for this thread.
    const std::unique_lock layout(Library::get().layout_lock, std::try_to_lock);
    return layout ? Engine::with_id(order.engine).rebind(connection, order, memory.get()) : EAGAIN;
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

    if (const auto* installing = delivery.as<wire::Install>()) {
        install(*installing);
        return true;
    }
    wire::Done done{};
    if (const auto* evicting = delivery.as<wire::Evict>()) {
        done = {evicting->ticket, Engine::with_id(evicting->engine).evict(connection, *evicting)};
    } else if (const auto* rebound = delivery.as<wire::Rebind>()) {
        done = {rebound->ticket, rebind(connection, *rebound, delivery.attachment)};
    } else if (const auto* refused = delivery.as<wire::Refuse>()) {
        Engine::with_id(refused->engine).refuse(connection, *refused);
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

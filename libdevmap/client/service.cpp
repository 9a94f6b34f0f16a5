#include "libdevmap/client/service.h"

#include "libdevmap/client/abandon.h"
#include "libdevmap/client/engine.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/sigbus.h"
#include "libdevmap/client/thread.h"
#include "libdevmap/os/scheduling.h"

#include <pthread.h>
#include <sys/prctl.h>

namespace devmap::client {
namespace {

int rebind(const Connection& connection, const wire::Rebind& order, const os::Descriptor& memory) {
    if (!memory && order.file_offset != wire::no_file)
        return memory.error();
    // The lock's holder may be waiting for a driver that is waiting for this thread.
    if (!Library::get().try_layout_lock_for_order())
        return EAGAIN;
    const std::lock_guard layout(Library::get().layout_lock, std::adopt_lock);
    return Engine::with_id(order.engine).rebind(connection, order, memory.get());
}

enum class Outcome { served, lacked_descriptor, rested, ended };

Outcome serve_one(Connection& connection) {
    const int socket = connection.socket();
    auto delivery = wire::receive<wire::Order>(socket);
    // The socket may have been moved out of the program's way since we asked for its number.
    if (delivery.error != 0)
        return delivery.error == EINTR || connection.socket() != socket ? Outcome::served
                                                                        : Outcome::ended;

    // The lock's holder may be in an munmap that a dead daemon will never let return.
    SharedMutex& table_lock = Library::get().table_lock;
    for (constexpr timespec moment{.tv_nsec = 10'000'000}; !table_lock.try_lock_shared(&moment);) {
        if (connection.has_ended())
            return Outcome::ended;
    }
    const std::shared_lock table(table_lock, std::adopt_lock);

    const Outcome outcome =
        delivery.attachment.error() == EMFILE ? Outcome::lacked_descriptor : Outcome::served;
    if (const auto* rest = delivery.as<wire::Rest>()) {
        connection.has_service = rest->has_mappings != 0;
        ++connection.rests;
        wake_all(connection.rests);
        return rest->has_mappings != 0 ? outcome : Outcome::rested;
    }
    wire::Done done{};
    if (const auto* evicting = delivery.as<wire::Evict>()) {
        done = {evicting->ticket, Engine::with_id(evicting->engine).evict(connection, *evicting)};
    } else if (const auto* rebound = delivery.as<wire::Rebind>()) {
        done = {rebound->ticket, rebind(connection, *rebound, delivery.attachment)};
    } else if (const auto* refused = delivery.as<wire::Refuse>()) {
        refuse_watched_access(connection, static_cast<pid_t>(refused->thread), refused->page);
        done = {refused->ticket};
    } else if (const auto* lent = delivery.as<wire::Lend>()) {
        if (delivery.attachment)
            connection.mailbox.announce_file(
                connection.spares.keep_file(lent->file, std::move(delivery.attachment)),
                lent->file);
        done = {lent->ticket};
    } else {
        return Outcome::ended;
    }
    return connection.mailbox.post(done) || connection.notify(done) == 0 ? outcome : Outcome::ended;
}

/// An order came whose descriptor had no room, and will come again.
void make_room(Connection& connection, int& failures) {
    if (connection.spares.give_up())
        return;
    // A fork has the places for a moment only.
    if (++failures == 50)
        connection.tell(wire::Trouble::no_descriptor, EMFILE);
    constexpr timespec moment{.tv_nsec = 10'000'000};
    os::system_call(SYS_nanosleep, &moment, nullptr);
}

/// Not during a fork, which may just have given them up.
void restock_spares(Connection& connection) {
    if (connection.spares.are_complete())
        return;
    if (const std::unique_lock layout(Library::get().layout_lock, std::try_to_lock); layout)
        connection.spares.restock();
}

void* serve(void* argument) {
    Connection& connection = *static_cast<Connection*>(argument);
    connection.service_thread = ::gettid();
    // A sanitizer takes a lock to note the name, so a fork must wait for this too.
    ::prctl(PR_SET_NAME, "devmap");
    connection.thread_is_starting = 0;
    wake_all(connection.thread_is_starting);
    os::ask_for_prompt_wake_ups();
    for (int failures = 0;;) {
        switch (serve_one(connection)) {
        case Outcome::served:
            failures = 0;
            restock_spares(connection);
            break;
        case Outcome::lacked_descriptor:
            make_room(connection, failures);
            break;
        case Outcome::ended:
            abandon(connection);
            return nullptr;
        case Outcome::rested:
            return nullptr;
        }
    }
}

void rest_if_idle(Connection& connection) {
    const std::uint32_t rests = connection.rests;
    {
        const TableView view;
        if (!connection.has_service || !connection.is_usable() ||
            !connection.terms().has(wire::resting) || connection.notify(wire::Idle{}) != 0)
            return;
    }
    constexpr timespec moment{.tv_nsec = 10'000'000};
    while (connection.rests == rests && !connection.has_ended())
        sleep_while(connection.rests, rests, &moment);
    // The kernel counts a thread until some time after even pthread_join would return.
    while (!connection.has_service &&
           os::system_call(SYS_tgkill, ::getpid(), connection.service_thread.load(), 0) == 0)
        os::system_call(SYS_sched_yield);
}

} // namespace

int start_service(Connection& connection) {
    const int saved = errno;
    connection.spares.restock();
    connection.has_service = true;
    connection.thread_is_starting = 1;
    pthread_t thread{};
    const int error = start_thread(thread, serve, &connection);
    if (error == 0) {
        ::pthread_detach(thread);
    } else {
        const TableChange change;
        connection.thread_is_starting = 0;
        connection.tell(wire::Trouble::no_thread, error);
        refuse_mappings_of(connection, connection.daemon());
        connection.close();
    }
    errno = saved;
    return error;
}

void rest_idle_services() {
    for (Connection& connection : Library::get().connections)
        rest_if_idle(connection);
}

} // namespace devmap::client

#include "libdevmap/client/abandon.h"

#include "libdevmap/client/engine.h"
#include "libdevmap/client/event_guard.h"
#include "libdevmap/client/faults.h"
#include "libdevmap/client/library.h"
#include "libdevmap/os/userfaultfd.h"

namespace devmap::client {

void refuse_mappings_of(Connection& connection, std::uint64_t daemon, Engine::Events events) {
    for (const Engine* engine : Engine::all())
        engine->abandon(connection, daemon, events);
    RegionTable& regions = Library::get().regions();
    regions.for_each_of(connection,
                        [&regions](const Region& region) { regions.erase(region.addresses); });
}

void abandon(Connection& connection) {
    // The daemon may still be there. It must hear first, since the locks' holders may wait for it.
    os::system_call(SYS_shutdown, connection.socket(), SHUT_RDWR);

    Library& library = Library::get();
    const bool has_run = run_guarded(connection, [&] {
        library.layout_lock.lock();
        library.table_lock.lock();
        connection.close_sockets(); // The next step needs a descriptor.
        refuse_mappings_of(connection, connection.daemon());
    });
    if (!has_run) {
        // A lock's holder may be in an munmap that waits for its event to be read.
        for (SharedMutex* lock : {&library.layout_lock, &library.table_lock}) {
            for (constexpr timespec moment{.tv_nsec = 200'000}; !lock->try_lock();
                 os::system_call(SYS_nanosleep, &moment, nullptr)) {
                std::array<uffd_msg, 16> events{};
                os::userfaultfd::read_events(connection.userfaultfd(), events);
            }
        }
        connection.close_sockets();
        refuse_mappings_of(connection, connection.daemon(), Engine::Events::unread);
    }
    note_abandonment();
    connection.close();
    library.table_lock.unlock();
    library.layout_lock.unlock();
}

} // namespace devmap::client

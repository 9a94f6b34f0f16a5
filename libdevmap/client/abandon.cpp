#include "libdevmap/client/abandon.h"

#include "libdevmap/client/engine.h"
#include "libdevmap/client/event_guard.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/segv.h"
#include "libdevmap/client/sigbus.h"

namespace devmap::client {

void refuse_mappings_of(Connection& connection, std::uint64_t daemon) {
    for (const Engine* engine : Engine::all())
        engine->abandon(connection, daemon);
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
        connection.close_sockets(); // The next step needs two descriptors.
        refuse_mappings_of(connection, connection.daemon());
    });
    // With no thread to be had, the only safe end is the one that an access would have met.
    if (!has_run)
        die_of_sigbus(0);
    resume_all_threads();
    connection.close();
    library.table_lock.unlock();
    library.layout_lock.unlock();
}

} // namespace devmap::client

#include "client/abandon.h"

#include "client/library.h"
#include "client/process_maps.h"
#include "client/segv.h"
#include "client/sigbus.h"
#include "os/userfaultfd.h"

#include <poll.h>
#include <pthread.h>

namespace devmap::client {
namespace {

/// Whoever unmaps or replaces a watched mapping sleeps until the event is read. This reads them,
/// in the daemon's stead, for as long as it exists.
class EventSink {
public:
    explicit EventSink(int userfaultfd) : userfaultfd_(userfaultfd) {
        const auto run = [](void* sink) -> void* {
            static_cast<EventSink*>(sink)->run();
            return nullptr;
        };
        is_running_ = userfaultfd >= 0 && ::pthread_create(&thread_, nullptr, run, this) == 0;
    }
    EventSink(const EventSink&) = delete;
    EventSink& operator=(const EventSink&) = delete;
    ~EventSink() {
        stop_ = true;
        if (is_running_)
            ::pthread_join(thread_, nullptr);
    }

    bool has_failed() const { return userfaultfd_ >= 0 && !is_running_; }

private:
    void run() {
        while (!stop_) {
            pollfd readable{.fd = userfaultfd_, .events = POLLIN};
            constexpr timespec pause{.tv_nsec = 1'000'000};
            std::array<uffd_msg, 16> events{};
            if (os::system_call(SYS_ppoll, &readable, 1, &pause, nullptr, 0) > 0)
                os::userfaultfd::read_events(userfaultfd_, events);
        }
    }

    int userfaultfd_;
    pthread_t thread_{};
    bool is_running_ = false;
    std::atomic<bool> stop_{false};
};

} // namespace

void refuse_mappings_of(Connection& connection, std::uint64_t daemon) {
    RegionTable& regions = Library::get().regions();
    regions.for_each([&](const Region& region) {
        if (region.connection == &connection && region.engine == wire::mprotect_engine)
            refuse_all_accesses(region.span, region.protection);
    });
    ProcessMaps maps(connection, daemon);
    while (const auto area = maps.next()) {
        refuse_all_accesses(area->span, area->protection);
        os::userfaultfd::wake(connection.userfaultfd(), area->span.begin, area->span.length());
    }
    regions.for_each([&](const Region& region) {
        if (region.connection == &connection)
            regions.erase(region.span);
    });
}

void abandon(Connection& connection) {
    // The daemon may still be there. It must hear first, since the locks' holders may wait for it.
    os::system_call(SYS_shutdown, connection.socket(), SHUT_RDWR);

    std::optional<EventSink> sink(std::in_place, connection.userfaultfd());
    if (sink->has_failed()) {
        // With no thread to be had, the only safe end is the one that an access would have met.
        refuse_watched_access(connection, ::gettid(), 0);
    }
    const LayoutChange layout;
    const TableChange table;
    connection.close_sockets(); // The next step needs two descriptors.
    refuse_mappings_of(connection, connection.daemon());
    sink.reset();
    resume_all_threads();
    connection.close();
}

} // namespace devmap::client

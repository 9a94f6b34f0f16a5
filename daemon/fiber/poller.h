#pragma once

#include "daemon/core/units.h"

#include <memory>
#include <utility>
#include <vector>

namespace devmap::fiber {

/// What the event loop does between events, in place of sleeping: it polls the memory in which
/// clients post, for as long as that is likely to pay.
///
/// Being woken costs about as much as a switch, so polling pays while events follow each other
/// closely, and when one is known to be on its way. It never pays on the client's own processor.
class Poller {
public:
    /// Memory in which a client posts. While it is not attended, the client makes an event as well.
    class Source {
    public:
        /// Handles some of what has been posted. Returns whether there was anything.
        virtual bool poll() = 0;
        /// Stops attending, unless something has been posted. Returns whether it has.
        virtual bool leave() = 0;

    protected:
        ~Source() = default;
    };

    /// Polls the source from now on, until the loop sleeps or many others have come.
    void attend(const std::shared_ptr<Source>& source);
    /// An event is on its way.
    void expect_event() { is_expecting_ = true; }
    /// Until then a client may need our processor, and if it got that would not give it back.
    void rest_until(Instant end) { rest_until_ = end; }

    /// Where the thread that was last heard from runs, if that is known.
    void note_client(std::optional<int> processor) { clients_processor_ = processor; }
    /// Whether that is, as far as is known, another processor than the daemon's.
    bool is_apart_from_client() const;

    // For the event loop.

    bool poll();
    /// Returns false if something has been posted, and the loop must not sleep.
    bool leave_all();
    /// Whether to poll before the next sleep.
    bool should_poll(Instant now);
    /// The loop has slept, and whether an event came so soon that polling would have found it.
    void note_sleep(bool was_brief) { is_brisk_ = was_brief; }

private:
    static int count_processors();

    std::vector<std::shared_ptr<Source>> sources_; ///< The oldest first.
    std::optional<int> clients_processor_;
    bool has_one_processor_ = count_processors() == 1;
    bool is_brisk_ = false;
    bool is_expecting_ = false;
    Instant rest_until_;
};

} // namespace devmap::fiber

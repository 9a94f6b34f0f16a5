#include "daemon/ddi/services/poll_watch.h"

#include "daemon/ddi/kernel.h"
#include "daemon/ddi/services/services.h"

#include <sys/poll.h>
#include <sys/sunddi.h>

namespace devmap::ddi {

PollWatch::~PollWatch() {
    for (const pollhead* head : heads_)
        services().poll_watches.erase({head, this});
}

void PollWatch::add(const pollhead* head) {
    if (heads_.insert(head).second)
        services().poll_watches.emplace(head, this);
}

void PollWatch::remove(const pollhead* head) {
    heads_.erase(head);
    services().poll_watches.erase({head, this});
}

} // namespace devmap::ddi

void pollwakeup(pollhead* head, short /*events*/) {
    using namespace devmap;
    const auto wake = [head] {
        const auto& all = ddi::services().poll_watches;
        for (auto each = all.lower_bound({head, nullptr}); each != all.end() && each->first == head;
             ++each)
            each->second->wake();
    };
    // A model's step has a thread of its own.
    if (fiber::current_fiber() != nullptr)
        wake();
    else
        ddi::Kernel::current().scheduler().post(wake);
}

void pollhead_clean(pollhead* head) {
    using namespace devmap::ddi;
    DriverCall::required("pollhead_clean");
    pollwakeup(head, POLLERR);
    const auto& all = services().poll_watches;
    for (auto each = all.lower_bound({head, nullptr}); each != all.end() && each->first == head;)
        (each++)->second->remove(head);
}

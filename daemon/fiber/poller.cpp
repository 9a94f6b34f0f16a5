#include "daemon/fiber/poller.h"

#include <sched.h>

namespace devmap::fiber {
namespace {

/// A look at each costs a cache line, and is made between any two events.
constexpr std::size_t most_attended = 16;

} // namespace

void Poller::attend(const std::shared_ptr<Source>& source) {
    if (std::find(sources_.begin(), sources_.end(), source) == sources_.end())
        sources_.push_back(source);
}

bool Poller::poll() {
    bool has_found = false;
    // A source's work may add others.
    for (std::size_t i = 0; i < sources_.size();) {
        has_found = sources_[i]->poll() || has_found;
        if (sources_.size() - i > most_attended && sources_[i]->leave())
            sources_.erase(sources_.begin() + static_cast<std::ptrdiff_t>(i));
        else
            ++i;
    }
    return has_found;
}

bool Poller::should_poll(Instant now) {
    const bool is_due = std::exchange(is_expecting_, false) || (is_brisk_ && now >= rest_until_);
    return is_due && is_apart_from_client();
}

bool Poller::is_apart_from_client() const {
    return clients_processor_ ? *clients_processor_ != ::sched_getcpu() : !has_one_processor_;
}

int Poller::count_processors() {
    cpu_set_t allowed{};
    return ::sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 0;
}

bool Poller::leave_all() {
    std::erase_if(sources_, [](const auto& source) { return source->leave(); });
    return sources_.empty();
}

} // namespace devmap::fiber

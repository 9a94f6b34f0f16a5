#include "daemon/engine/uffd_engine.h"

#include "daemon/engine/backing.h"
#include "daemon/engine/eviction.h"
#include "daemon/fiber/backoff.h"
#include "libdevmap/os/userfaultfd.h"

namespace devmap::engine {
namespace {

using namespace std::chrono_literals;
namespace uffd = os::userfaultfd;

/// From this size on, a running owner drops its pages sooner than we can move them.
constexpr std::uint64_t pages_worth_asking = 32;
/// A punch visits every mapping of the page, in use or not. From this many on, asking is quicker.
constexpr long handles_worth_asking = 32;
/// We wait for an owner about as long as doing without it would take, and then some.
constexpr Duration patience_per_page = 2us;
constexpr Duration patience_per_handle = 1us;
constexpr Duration least_patience = 200us;
/// How long to wait for one party before trying the other, where the engines meet.
constexpr Duration patience_in_company = 5ms;

/// More munmaps than this during one rebind, and the client is not doing as it was told.
constexpr std::size_t max_held_events = 65536;

AddressRange addresses_of(const uffd_msg& unmap) {
    return {ClientAddress{unmap.arg.remove.start}, ClientAddress{unmap.arg.remove.end}};
}

} // namespace

void UffdEngine::start(os::Descriptor userfaultfd, bool sees_unmaps) {
    userfaultfd_ = std::move(userfaultfd);
    sees_unmaps_ = sees_unmaps;
}

void UffdEngine::stop() {
    userfaultfd_.reset();
    listener_ = nullptr;
    layout_ = {};
}

bool UffdEngine::read_events() {
    std::array<uffd_msg, 16> events;
    const long count = uffd::read_events(descriptor(), events);
    if (count < 0)
        return false;
    for (const uffd_msg& event : std::span(events).first(static_cast<std::size_t>(count))) {
        if (event.event == UFFD_EVENT_PAGEFAULT)
            on_page_fault(event);
        else if (event.event == UFFD_EVENT_FORK)
            ::close(static_cast<int>(event.arg.fork.ufd)); // Our library never asks for these.
        else if (is_rebinding_)
            held_events_.push_back(event);
        else
            on_layout_event(event);
    }
    if (held_events_.size() > max_held_events) {
        held_events_.clear();
        return false;
    }
    return true;
}

void UffdEngine::on_page_fault(const uffd_msg& event) {
    const bool is_write = (event.arg.pagefault.flags & UFFD_PAGEFAULT_FLAG_WRITE) != 0;
    core::Fault fault{.thread = ThreadId{event.arg.pagefault.feat.ptid},
                      .kind = is_write ? core::AccessKind::write : core::AccessKind::read,
                      .address =
                          ClientAddress{event.arg.pagefault.address & ~(os::page_size() - 1)}};
    if (const core::Region* region = layout_.find(fault.address)) {
        fault.mapping = region->mapping;
        fault.page = region->offset_of(fault.address);
    } else {
        // The fault is in no mapping. Its address stands in for an offset, so that it is not taken
        // for a repeat of the thread's fault on some other such page.
        fault.page = DeviceOffset{raw(fault.address)};
    }
    fiber::Scheduler::current().poller().note_client(std::nullopt);
    // A client that was sent away waits until its library has replaced its mappings.
    if (link_.orders->is_connected())
        listener_->on_fault(*this, fault);
}

void UffdEngine::on_layout_event(const uffd_msg& event) {
    if (event.event == UFFD_EVENT_UNMAP) {
        report(layout_.remove(addresses_of(event)));
    } else if (event.event == UFFD_EVENT_REMAP) {
        has_moved_ = true;
        const auto from =
            AddressRange::of(ClientAddress{event.arg.remap.from}, event.arg.remap.len);
        const ClientAddress to{event.arg.remap.to};
        report(layout_.remove(AddressRange::of(to, from.length())));
        for (const core::Region& region : layout_.move(from, to))
            listener_->on_move(region.mapping, region.pages(), region.addresses.begin);
    }
}

void UffdEngine::apply_held_events() {
    std::vector<uffd_msg> events = std::exchange(held_events_, {});
    for (auto event = events.begin(); event != events.end(); ++event) {
        // A rebind is an unmap of the target and then a move to it from a place that we do not
        // know. Another thread's raw munmaps may come in between.
        const auto move = std::find_if(event, events.end(), [&](const uffd_msg& later) {
            return later.event == UFFD_EVENT_REMAP && later.arg.remap.to == event->arg.remove.start;
        });
        if (event->event == UFFD_EVENT_UNMAP && move != events.end() &&
            layout_.find(ClientAddress{move->arg.remap.from}) == nullptr)
            move->event = 0;
        else
            on_layout_event(*event);
    }
}

void UffdEngine::report(const std::vector<core::Region>& removed) {
    for (const core::Region& region : removed)
        listener_->on_unmap(region.mapping, region.pages());
}

bool UffdEngine::catch_up() {
    for (fiber::Backoff backoff; link_.orders->is_connected(); backoff.sleep()) {
        if (!is_started() || (!is_rebinding_ && !uffd::is_changing(descriptor())))
            return true;
    }
    return false;
}

void UffdEngine::place(const core::Region& whole) {
    report(layout_.remove(whole.addresses));
    layout_.add(whole);
}

void UffdEngine::withdraw(const core::Region& whole, PageRange pages) {
    // The kernel reports every munmap, so the client speaks only of pages that it could not map, or
    // did not inherit.
    for (const core::Region& region : layout_.regions()) {
        const PageRange gone = region.pages().clipped_to(pages);
        if (region.mapping == whole.mapping && !gone.empty())
            report(layout_.remove(AddressRange::of(region.address_of(gone.begin), gone.length())));
    }
}

std::vector<AddressRange> UffdEngine::fork(core::Engine& childs) {
    auto& heir = static_cast<UffdEngine&>(childs);
    heir.layout_ = layout_;
    heir.has_moved_ = has_moved_;
    std::vector<AddressRange> runs;
    for (const core::Region& region : layout_.regions()) {
        if (!runs.empty() && runs.back().end == region.addresses.begin)
            runs.back().end = region.addresses.end;
        else
            runs.push_back(region.addresses);
    }
    return runs;
}

const core::Region* UffdEngine::region_of(const core::Fault& fault) const {
    const core::Region* region = layout_.find(fault.address);
    const bool is_same = region != nullptr && region->mapping == fault.mapping &&
                         region->offset_of(fault.address) == fault.page;
    return is_same ? region : nullptr;
}

core::Attempt UffdEngine::install(const core::Fault& fault,
                                  const std::shared_ptr<core::Handle>& handle, PageRange run) {
    if (is_rebinding_)
        return core::Attempt::not_yet;
    const core::Region* region = region_of(fault);
    if (region == nullptr || !link_.orders->is_connected()) {
        retry(fault);
        return core::Attempt::done;
    }
    run = run.clipped_to(region->pages());

    // The thread's own page goes last, since that wakes it. If we believe it installed, a punch for
    // someone else has taken it, and likely those after it.
    PageRange own{fault.page, run.end};
    for (PageRange rest = run; const auto gap = handle->installed.first_gap_in(rest);) {
        rest.begin = gap->end;
        if (gap->contains(fault.page))
            own = *gap;
        else
            install_run(*region, *handle, *gap);
    }
    handle->installed.add(run);

    long result = install_run(*region, *handle, own);
    const bool has_reached_page =
        result > 0 && own.begin + static_cast<std::uint64_t>(result) > fault.page;
    // A run stops at a page that is there already, and cannot cross a change of protection.
    if (!has_reached_page && result != -EAGAIN && own.length() > os::page_size())
        result = install_run(*region, *handle, PageRange::of(fault.page, os::page_size()));
    if (result == -EAGAIN)
        return core::Attempt::not_yet;
    if (result == -ENOMEM || result == -EFAULT)
        return core::Attempt::failed;
    if (result < 0)
        retry(fault);
    return core::Attempt::done;
}

long UffdEngine::install_run(const core::Region& region, const core::Handle& handle,
                             PageRange pages) {
    const auto attempt = [&] {
        return uffd::install(descriptor(), raw(region.address_of(pages.begin)), pages.length());
    };
    long done = attempt();
    if (done != -EFAULT && (done < 0 || static_cast<std::uint64_t>(done) == pages.length()))
        return done;

    // The kernel installs only pages that exist.
    done = std::max(done, 0L);
    pages.begin = pages.begin + static_cast<std::uint64_t>(done);
    handle.backing.memory->populate({handle.memory_offset(pages.begin), pages.length()});
    const long more = attempt();
    return done == 0 ? more : done + std::max(more, 0L);
}

void UffdEngine::evict(MappingId mapping, core::Handle& handle, PageRange pages) {
    const Eviction eviction(handle);
    fiber::Backoff backoff;
    bool may_ask = true;
    while (const auto run = handle.installed.first_in(pages)) {
        if (link_.lease->is_gone()) {
            handle.installed.remove(pages);
            break;
        }
        const PageRange part = run->clipped_to(PageRange::of(run->begin, evictor_.capacity()));
        const std::uint64_t page_count = run->length() / os::page_size();
        // Each handle of the memory has a reference to it.
        const long handles = handle.backing.memory.use_count();
        const bool has_company = evictor_.has_bystanders(handle, part);
        if (has_company ||
            (may_ask && (page_count >= pages_worth_asking || handles >= handles_worth_asking))) {
            const Duration patience =
                has_company ? patience_in_company : least_patience + patience_per_handle * handles;
            // In a crowd every processor is wanted, and the service thread may be waiting for ours.
            if (handles >= handles_worth_asking)
                fiber::Scheduler::current().poller().rest_until(Clock::now() + patience);
            may_ask = ask_to_evict(mapping, *run, patience + patience_per_page * page_count);
            if (may_ask) {
                handle.installed.remove(*run);
                continue;
            }
            // While we slept the client may have unmapped the pages, and the driver remapped them.
            if (!handle.installed.first_in(part))
                continue;
        }
        if (!evictor_.evict_everywhere(handle, part, Clock::now() + patience_in_company)) {
            backoff.sleep();
            continue;
        }
        handle.installed.remove(part);
        if (part != *run)
            fiber::yield();
    }
}

bool UffdEngine::ask_to_evict(MappingId mapping, PageRange pages, Duration patience) {
    // An mremap may have gone round the client's table. A client that is behind may be stopped.
    if (!sees_unmaps_ || has_moved_ || link_.orders->is_behind() || !link_.orders->is_connected())
        return false;
    OrderQueue::Question drop(
        *link_.orders,
        wire::Evict{.engine = wire::uffd_engine, .mapping = raw(mapping), .pages = to_wire(pages)});
    return drop.answer(Clock::now() + patience) == 0;
}

core::Attempt UffdEngine::rebind(const core::Fault& fault, core::Handle& handle) {
    if (is_rebinding_)
        return core::Attempt::not_yet;
    const core::Region* region = region_of(fault);
    if (region == nullptr)
        return core::Attempt::failed;
    const PageRange pages = handle.stale.run_at(fault.page)->clipped_to(region->pages());
    is_rebinding_ = true;
    const core::Attempt attempt = order_rebind(link_, handle,
                                               {.engine = wire::uffd_engine,
                                                .mapping = raw(fault.mapping),
                                                .address = raw(region->address_of(pages.begin))},
                                               pages);
    is_rebinding_ = false;
    if (link_.orders->is_connected())
        apply_held_events();
    return attempt;
}

void UffdEngine::retry(const core::Fault& fault) {
    if (link_.orders->is_connected())
        uffd::wake(descriptor(), raw(fault.address), os::page_size());
}

void UffdEngine::refuse(const core::Fault& fault) {
    const wire::Refuse order{
        .engine = wire::uffd_engine, .thread = raw(fault.thread), .page = raw(fault.address)};
    if (fiber::current_fiber() == nullptr) {
        const OrderQueue::Question unanswered(*link_.orders, order);
        return;
    }
    if (is_still_there(fault))
        OrderQueue::Question(*link_.orders, order).answer();
    retry(fault);
}

bool UffdEngine::is_still_there(const core::Fault& fault) {
    // The page may have been unmapped or moved, or a move may be about to explain it.
    if (!catch_up())
        return false;
    const bool is_same = fault.mapping == MappingId{} ? layout_.find(fault.address) == nullptr
                                                      : region_of(fault) != nullptr;
    return is_same && uffd::is_watched(descriptor(), raw(fault.address), os::page_size());
}

} // namespace devmap::engine

#include "daemon/mapping/process.h"

#include "daemon/os/log.h"

namespace devmap::ddi {
namespace {

/// Each pending fault has a stack, which takes two of the daemon's 65,000 or so memory areas. Past
/// this many in all, only processes with a few of their own may add more.
constexpr std::size_t max_faults_in_all = 12'000;
constexpr std::size_t faults_always_allowed = 4;

} // namespace

Mapping* Process::find_mapping(MappingId id) const {
    const auto entry = mappings_.find(id);
    return entry != mappings_.end() ? entry->second.get() : nullptr;
}

void Process::add_mapping(const std::shared_ptr<Mapping>& mapping) {
    mappings_.emplace(mapping->id, mapping);
    mapping->handles.for_each(
        core::all_pages, [this](const auto& handle) { ++handles_per_device_[&handle->device()]; });
    if (is_exiting_)
        on_unmap(mapping->id, core::all_pages);
}

void Process::on_move(MappingId id, PageRange pages, ClientAddress to) {
    const Mapping* mapping = find_mapping(id);
    if (mapping == nullptr)
        return;
    mapping->handles.for_each(pages, [&](const auto& handle) {
        if (pages.contains(handle->pages.begin)) {
            handle->address = to + (handle->pages.begin - pages.begin);
            handle->publish();
        }
    });
}

void Process::on_fault(core::Engine& engine, const core::Fault& fault) {
    if (is_exiting_)
        return;
    for (Access& access : accesses_) {
        if (access.absorbs(fault))
            return;
    }
    if (!has_room_for_fault()) {
        if (counts.failures++ == 0)
            log::complain(fmt::format(
                "pid {} has {} faults pending; further ones get SIGBUS (see --max-faults)",
                identity_.pid(), accesses_.size()));
        engine.refuse(fault);
        return;
    }

    if (spare_accesses_.empty())
        spare_accesses_.emplace_back(*this, engine, fault);
    else
        spare_accesses_.front() = Access(*this, engine, fault);
    const auto access = spare_accesses_.begin();
    try {
        access->fiber = &fiber::Scheduler::current().spawn([this, access] {
            try {
                access->serve();
            } catch (const std::bad_alloc&) {
                log::out_of_memory("faults wait until there is some");
                access->give_up();
            }
            finish(access);
        });
    } catch (const std::bad_alloc&) {
        log::out_of_memory("faults wait until there is some");
        engine.retry(fault);
        return;
    }
    accesses_.splice(accesses_.end(), spare_accesses_, access);
    ++mapper_.pending_faults;
}

std::size_t Process::handle_count() const {
    std::size_t total = 0;
    for (const auto& [device, count] : handles_per_device_)
        total += count;
    return total;
}

bool Process::has_room_for_fault() const {
    return accesses_.size() < mapper_.options().max_faults &&
           (mapper_.pending_faults < max_faults_in_all || accesses_.size() < faults_always_allowed);
}

void Process::finish(std::list<Access>::iterator access) {
    --mapper_.pending_faults;
    if (spare_accesses_.empty())
        spare_accesses_.splice(spare_accesses_.end(), accesses_, access);
    else
        accesses_.erase(access);
    if (is_exiting_)
        changed_.notify_all();
}

Access* Process::current_access() {
    const auto found = std::find_if(accesses_.begin(), accesses_.end(), [](const Access& access) {
        return access.fiber == fiber::current_fiber();
    });
    return found != accesses_.end() ? &*found : nullptr;
}

bool Process::wait_for_change() {
    return changed_.wait(fiber::never, fiber::Interruptible::yes) != fiber::Wake::interrupted;
}

void Process::on_load(const Handle& handle, PageRange pages) {
    for (Access& access : accesses_)
        access.on_load(handle, pages);
}

void Process::on_install(const Access& by, PageRange pages) {
    for (Access& access : accesses_) {
        if (&access != &by)
            access.on_install(by.fault().mapping, pages);
    }
}

bool Process::note_switch(const core::Fault& fault) {
    // A thread that needs two pages at once asks for them by turns.
    const auto last = std::exchange(last_switch_, fault);
    return !last || last->thread != fault.thread || last->mapping != fault.mapping ||
           last->page != fault.page;
}

std::vector<std::shared_ptr<Handle>> Process::handles_by_address() const {
    std::vector<std::shared_ptr<Handle>> all;
    all.reserve(handle_count());
    for (const auto& [id, mapping] : mappings_)
        mapping->handles.for_each(core::all_pages,
                                  [&all](const auto& handle) { all.push_back(handle); });
    std::sort(all.begin(), all.end(),
              [](const auto& a, const auto& b) { return a->address < b->address; });
    return all;
}

} // namespace devmap::ddi

// Sets of numbers that drivers hand out.
#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"

#include <set>

#include <sys/id_space.h>

using namespace devmap;
using namespace devmap::ddi;

struct id_space final : Resource {
    static constexpr const char* noun = "an id space";
    using Resource::Resource;

    /// The first free number from `start` on, or -1.
    int first_free(int start) const {
        for (auto id = taken.lower_bound(start); id != taken.end() && *id == start; ++id)
            ++start;
        return start < high ? start : -1;
    }

    int low = 0;
    int high = 0;
    int next = 0;
    std::set<int> taken;
};

namespace {

enum class Fit { next, first };

int try_allocate(const char* call, id_space_t* space, Fit fit) {
    if (!services().resources.require<id_space>(space, call))
        return -1;
    int id = fit == Fit::next ? space->first_free(space->next) : -1;
    if (id < 0)
        id = space->first_free(space->low);
    if (id < 0)
        return -1;
    space->taken.insert(id);
    if (fit == Fit::next)
        space->next = id + 1;
    return id;
}

int allocate(const char* call, id_space_t* space, Fit fit) {
    for (;;) {
        const int id = try_allocate(call, space, fit);
        if (id >= 0 || !services().resources.find<id_space>(space))
            return id;
        Sleepers::Sleeper sleeper{Thread::current(call)};
        services().sleepers.sleep(space, sleeper, fiber::never, fiber::Interruptible::no);
    }
}

} // namespace

id_space_t* id_space_create(const char* /*name*/, int low, int high) {
    if (low < 0 || high <= low) {
        report_bug("id_space_create", "{} to {} is no range of ids", low, high);
        return nullptr;
    }
    id_space& space = services().resources.add(std::make_unique<id_space>("id_space_create"));
    space.low = space.next = low;
    space.high = high;
    return &space;
}

void id_space_destroy(id_space_t* space) {
    if (!services().resources.require<id_space>(space, "id_space_destroy"))
        return;
    if (services().sleepers.first(space))
        fatal_bug("id_space_destroy", "a thread still sleeps on it");
    services().resources.remove(space);
}

int id_alloc(id_space_t* space) {
    return allocate("id_alloc", space, Fit::next);
}

int id_alloc_nosleep(id_space_t* space) {
    return try_allocate("id_alloc_nosleep", space, Fit::next);
}

int id_allocff(id_space_t* space) {
    return allocate("id_allocff", space, Fit::first);
}

int id_allocff_nosleep(id_space_t* space) {
    return try_allocate("id_allocff_nosleep", space, Fit::first);
}

int id_alloc_specific_nosleep(id_space_t* space, int id) {
    if (!services().resources.require<id_space>(space, "id_alloc_specific_nosleep"))
        return -1;
    return id >= space->low && id < space->high && space->taken.insert(id).second ? id : -1;
}

void id_free(id_space_t* space, int id) {
    if (!services().resources.require<id_space>(space, "id_free"))
        return;
    if (space->taken.erase(id) == 0)
        report_bug("id_free", "{} is not allocated", id);
    else
        services().sleepers.wake_first(space);
}

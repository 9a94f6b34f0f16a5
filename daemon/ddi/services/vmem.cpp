// <sys/vmem.h>: checks what a driver asks of an Arena, imports spans, and sleeps for room.
#include "daemon/ddi/services/arena.h"
#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"

#include <bit>

#include <sys/vmem.h>

using namespace devmap;
using namespace devmap::ddi;

struct vmem final : Resource {
    static constexpr const char* noun = "a vmem arena";
    using Resource::Resource;

    std::size_t rounded(std::size_t size) const { return (size + quantum - 1) & ~(quantum - 1); }

    bool add(const char* call, void* start, std::size_t size, bool is_imported) {
        if (((std::uintptr_t(start) | size) & (quantum - 1)) != 0) {
            report_bug(call, "the span of {:#x} at {} is not in whole quanta of {:#x}", size, start,
                       quantum);
            return false;
        }
        if (!ranges.add_span({std::uintptr_t(start), size}, is_imported)) {
            report_bug(call, "the span of {:#x} at {} is empty, wraps round or overlaps another",
                       size, start);
            return false;
        }
        return true;
    }

    void release_if_idle(std::uintptr_t number) {
        if (const auto span = release ? ranges.remove_idle_import(number) : std::nullopt)
            release(source, reinterpret_cast<void*>(span->start), span->size);
    }

    void wake_all() const {
        while (services().sleepers.wake_first(this) != nullptr) {
        }
    }

    Arena ranges;
    std::size_t quantum = 1;
    std::function<void*(std::size_t& size, std::size_t alignment, int flags)> import;
    vmem_free_t* release = nullptr;
    vmem* source = nullptr;
    int allocators = 0; ///< Calls that may be asleep, here or in the source.
};

namespace {

vmem* make_arena(const char* call, void* start, std::size_t size, std::size_t quantum,
                 vmem_free_t* release, vmem* source) {
    if (!std::has_single_bit(quantum)) {
        report_bug(call, "the quantum {} is no power of two", quantum);
        return nullptr;
    }
    auto arena = std::make_unique<vmem>(call);
    arena->quantum = quantum;
    arena->release = release;
    arena->source = source;
    if (size != 0 && !arena->add(call, start, size, false))
        return nullptr;
    return &services().resources.add(std::move(arena));
}

Arena::Fit fit_of(int flags) {
    if ((flags & VM_NEXTFIT) != 0)
        return Arena::Fit::next;
    if ((flags & VM_ENDALLOC) != 0)
        return Arena::Fit::highest;
    return (flags & VM_BESTFIT) != 0 ? Arena::Fit::smallest : Arena::Fit::lowest;
}

/// Why no arena could ever meet the request, or null.
const char* flaw_in(const Arena::Request& request, std::size_t quantum) {
    if (request.size == 0)
        return "the size is 0, or too large to round up";
    if (!std::has_single_bit(request.alignment) || !ISP2(request.boundary))
        return "the alignment or the boundary is no power of two";
    if (((request.alignment | request.phase | request.boundary) & (quantum - 1)) != 0)
        return "the alignment, the phase or the boundary is not in whole quanta";
    if (request.phase >= request.alignment)
        return "the phase is not less than the alignment";
    if (request.boundary != 0 &&
        request.size > request.boundary - (request.phase & (request.boundary - 1)))
        return "a range of that size and phase must cross the boundary";
    return nullptr;
}

std::optional<std::uintptr_t> take_from_import(const char* call, vmem& arena,
                                               const Arena::Request& request, int flags) {
    // Wherever the source puts a span of this size, the request fits in it.
    const std::size_t slack = request.alignment - arena.quantum;
    const vmem* source = services().resources.find<vmem>(arena.source);
    std::size_t size = request.size + slack + (request.boundary != 0 ? request.size + slack : 0);
    size = source ? source->rounded(size) : size;
    if (size < request.size)
        return std::nullopt;
    void* span = arena.import(size, request.alignment, flags & VM_KMFLAGS);
    if (span == nullptr || !arena.add(call, span, size, true))
        return std::nullopt;
    const auto start = arena.ranges.take(request);
    arena.wake_all();
    arena.release_if_idle(std::uintptr_t(span));
    return start;
}

void* allocate_range(const char* call, vmem* arena, Arena::Request request, int flags) {
    Thread& thread = Thread::current(call);
    if (!services().resources.require<vmem>(arena, call))
        return nullptr;
    request.size = arena->rounded(request.size);
    request.alignment = request.alignment != 0 ? request.alignment : arena->quantum;
    request.high = request.high != 0 ? request.high : UINTPTR_MAX;
    if (const char* flaw = flaw_in(request, arena->quantum)) {
        report_bug(call, "{}", flaw);
        return nullptr;
    }
    // A source cannot be asked for particular numbers.
    const bool may_import = arena->import && request.low == 0 && request.high == UINTPTR_MAX;
    std::optional<std::uintptr_t> start;
    ++arena->allocators;
    for (;;) {
        start = arena->ranges.take(request);
        if (!start && may_import)
            start = take_from_import(call, *arena, request, flags);
        if (!start && (flags & VM_PANIC) != 0)
            fatal_bug(call, "the arena has no room for {:#x}, and VM_PANIC is set", request.size);
        if (start || (flags & VM_NOSLEEP) != 0)
            break;
        Sleepers::Sleeper sleeper{thread};
        services().sleepers.sleep_for_lock(arena, sleeper, call);
    }
    --arena->allocators;
    return reinterpret_cast<void*>(start.value_or(0));
}

void free_range(const char* call, vmem* arena, void* start, std::size_t size) {
    DriverCall::required(call);
    if (!services().resources.require<vmem>(arena, call))
        return;
    const auto range = arena->ranges.taken().find(std::uintptr_t(start));
    if (range == arena->ranges.taken().end()) {
        report_bug(call, "{} is not allocated", start);
        return;
    }
    if (range->second != arena->rounded(size))
        report_bug(call, "wrong size {:#x} for a range of {:#x}", size, range->second);
    arena->ranges.give_back(std::uintptr_t(start));
    arena->wake_all();
    arena->release_if_idle(std::uintptr_t(start));
}

Arena::Ranges ranges_of(const char* call, vmem* arena, int kinds) {
    Arena::Ranges chosen;
    if (!services().resources.require<vmem>(arena, call))
        return chosen;
    if ((kinds & VMEM_ALLOC) != 0)
        chosen = arena->ranges.taken();
    if ((kinds & VMEM_FREE) != 0)
        chosen.insert(arena->ranges.free().begin(), arena->ranges.free().end());
    return chosen;
}

} // namespace

vmem_t* vmem_create(const char* /*name*/, void* start, size_t size, size_t quantum,
                    vmem_alloc_t* import, vmem_free_t* release, vmem_t* source,
                    size_t /*cache_limit*/, int /*flags*/) {
    vmem* arena = make_arena("vmem_create", start, size, quantum, release, source);
    if (arena != nullptr && import != nullptr)
        arena->import = [=](std::size_t& wanted, std::size_t /*alignment*/, int flags) {
            return import(source, wanted, flags);
        };
    return arena;
}

vmem_t* vmem_xcreate(const char* /*name*/, void* start, size_t size, size_t quantum,
                     vmem_ximport_t* import, vmem_free_t* release, vmem_t* source,
                     size_t /*cache_limit*/, int /*flags*/) {
    vmem* arena = make_arena("vmem_xcreate", start, size, quantum, release, source);
    if (arena != nullptr && import != nullptr)
        arena->import = [=](std::size_t& wanted, std::size_t alignment, int flags) {
            return import(source, &wanted, alignment, flags);
        };
    return arena;
}

void vmem_destroy(vmem_t* arena) {
    if (!services().resources.require<vmem>(arena, "vmem_destroy"))
        return;
    if (arena->allocators != 0)
        fatal_bug("vmem_destroy", "a thread still sleeps on it");
    if (const std::size_t left = vmem_size(arena, VMEM_ALLOC); left != 0)
        report_bug("vmem_destroy", "{:#x} of the arena is still allocated", left);
    if (arena->release != nullptr) {
        for (const Arena::Range& span : arena->ranges.imports())
            arena->release(arena->source, reinterpret_cast<void*>(span.start), span.size);
    }
    services().resources.remove(arena);
}

void* vmem_add(vmem_t* arena, void* start, size_t size, int /*flags*/) {
    if (!services().resources.require<vmem>(arena, "vmem_add") ||
        !arena->add("vmem_add", start, size, false))
        return nullptr;
    arena->wake_all();
    return start;
}

void* vmem_alloc(vmem_t* arena, size_t size, int flags) {
    return allocate_range("vmem_alloc", arena, {.size = size, .fit = fit_of(flags)}, flags);
}

void* vmem_xalloc(vmem_t* arena, size_t size, size_t alignment, size_t phase, size_t boundary,
                  void* low, void* high, int flags) {
    return allocate_range("vmem_xalloc", arena,
                          {size, alignment, phase, boundary, std::uintptr_t(low),
                           std::uintptr_t(high), fit_of(flags)},
                          flags);
}

void vmem_free(vmem_t* arena, void* start, size_t size) {
    free_range("vmem_free", arena, start, size);
}

void vmem_xfree(vmem_t* arena, void* start, size_t size) {
    free_range("vmem_xfree", arena, start, size);
}

int vmem_contains(vmem_t* arena, void* start, size_t size) {
    return services().resources.require<vmem>(arena, "vmem_contains") &&
           arena->ranges.contains({std::uintptr_t(start), size});
}

size_t vmem_size(vmem_t* arena, int kinds) {
    std::size_t total = 0;
    for (const auto& [start, size] : ranges_of("vmem_size", arena, kinds))
        total += size;
    return total;
}

void vmem_walk(vmem_t* arena, int kinds, void (*visit)(void*, void*, size_t), void* arg) {
    for (const auto& [start, size] : ranges_of("vmem_walk", arena, kinds))
        visit(arg, reinterpret_cast<void*>(start), size);
}

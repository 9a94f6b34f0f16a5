#pragma once

#include "daemon/mapping/process.h"

namespace devmap::ddi {

using Event = core::TraceEvent::Kind;

/// Runs `action`, which returns an int, and if anyone is tracing records it as an event.
template <typename Action>
int traced(Event kind, const Handle& handle, PageRange pages, std::int64_t argument,
           Action action) {
    Process& process = handle.process();
    const Mapper& mapper = process.mapper();
    if (mapper.trace() == nullptr)
        return action();

    const Access* access = process.current_access();
    core::TraceEvent event{.kind = kind,
                           .start = Clock::now(),
                           .device = handle.device().name(),
                           .process = process.id(),
                           .thread = access != nullptr ? access->fault().thread : ThreadId{},
                           .handle = handle.number(),
                           .pages = pages,
                           .argument = argument};
    event.result = action();
    event.duration = Clock::now() - event.start;
    if (mapper.trace() != nullptr)
        mapper.trace()->record(event);
    return event.result;
}

} // namespace devmap::ddi

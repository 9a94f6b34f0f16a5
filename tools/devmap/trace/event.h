// A trace's events as the user meets them. Their names and arguments are public.
#pragma once

#include "daemon/core/trace.h"
#include "libdevmap/wire/trace_ring.h"

#include <string>
#include <variant>
#include <vector>

#include <sys/types.h>

namespace devmap::tools::observe {

using Kind = core::TraceEvent::Kind;

struct Process {
    std::uint64_t id = 0;
    pid_t pid = 0;    ///< 0 while it is not known.
    std::string name; ///< Not escaped.
};

struct Argument {
    struct Hex {
        std::uint64_t value;
    };
    std::string_view name;
    std::variant<std::int64_t, Hex, std::string_view> value;
};

std::string_view name_of(Kind kind);
/// "callback" for the driver's code, "ddi" for what it calls, and "framework" for the rest.
std::string_view category_of(Kind kind);
/// Ends with the result, for the kinds that have one.
std::vector<Argument> arguments_of(const wire::TraceRecord& event);

/// Where events go.
class TraceOutput {
public:
    virtual ~TraceOutput() = default;
    virtual void write(const wire::TraceRecord& event, const Process& process) = 0;
    /// This many events were dropped at about this time.
    virtual void write_gap(std::uint64_t count, std::int64_t time_ns) = 0;
    /// Nothing is written after this.
    virtual void finish(std::uint64_t dropped, std::int64_t time_ns) = 0;
};

} // namespace devmap::tools::observe

// What the page shows beside the screen: who has the device and who waits, now and lately.
#pragma once

#include "tools/devmap/trace/reader.h"

#include <nlohmann/json.hpp>

namespace devmap::tools::view {

/// The daemon traces for as long as one exists. Each function throws if the daemon has gone.
class Sharing final : private observe::TraceOutput {
public:
    /// Times are given in milliseconds from `epoch`.
    Sharing(std::string node, Instant epoch);

    /// Adds to `update` the members that have changed since the last call. viewer.js describes
    /// them.
    void add_news(nlohmann::json& update);

private:
    void write(const wire::TraceRecord& event, const observe::Process& process) override;
    void write_gap(std::uint64_t /*count*/, std::int64_t /*time_ns*/) override {}
    void finish(std::uint64_t /*dropped*/, std::int64_t /*time_ns*/) override {}

    nlohmann::json take_status();
    double milliseconds_at(std::int64_t trace_ns) const;

    std::string node_;
    Instant epoch_;
    std::optional<observe::TraceReader> trace_;
    std::string device_;
    Instant next_status_{};
    nlohmann::json status_;
    nlohmann::json spans_ = nlohmann::json::array();
    std::map<std::uint64_t, std::string> names_; ///< Of the clients in `spans_`.
    nlohmann::json turn_;                        ///< Null if the device has no owner.
    nlohmann::json sent_turn_ = false;
};

} // namespace devmap::tools::view

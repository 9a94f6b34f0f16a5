#pragma once

#include "daemon/core/units.h"

#include <boost/intrusive/list.hpp>
#include <boost/intrusive/set.hpp>

namespace devmap::core {

/// Decides whose context switch runs next on one device.
///
/// Switches run one at a time, first come, first served. Two things make the next one wait:
///
/// The *hold* is the driver's. For that long after a process is given the device, no other process
/// is. The holder's own requests pass the queue, and do not make the hold longer.
///
/// The *grace* is ours, and guarantees progress. Waking a thread takes longer than the next switch
/// does, so without it most grants would be taken back unused. It lasts until the caller has seen
/// the granted thread run, and binds that thread's siblings too, which may want another context.
/// One instruction can need several pages, so the thread itself may come back a few times.
class HoldQueue {
public:
    using AutoUnlink = boost::intrusive::link_mode<boost::intrusive::auto_unlink>;

    /// Leaves the queue when it is admitted, cancelled or destroyed.
    struct Request : boost::intrusive::list_base_hook<AutoUnlink> {
        Request(ProcessId process, ThreadId thread) : process(process), thread(thread) {}
        ProcessId process;
        ThreadId thread;
        boost::intrusive::set_member_hook<AutoUnlink> among_own;
    };
    using Requests = boost::intrusive::list<Request, boost::intrusive::constant_time_size<false>>;

    /// A copy whose source and target each straddle two pages needs four.
    static constexpr int max_returns = 3;

    void enqueue(Request& request);
    static void cancel(Request& request) {
        request.unlink();
        request.among_own.unlink();
    }

    /// The request whose switch may start now, if any. `succeed` or `fail` must follow.
    Request* admit(Instant now);
    /// Returns whether a new hold has begun.
    bool succeed(Duration hold, Instant now);
    bool is_switching() const { return running_.has_value(); }
    void fail() { running_.reset(); }

    /// Whether the grace alone keeps a request waiting.
    bool waits_for_grace(Instant now);
    void end_grace() { grace_.reset(); }
    /// The process has exited, or has no handle of the device left.
    void release(ProcessId process);

    /// The end of the hold, if that is still to come.
    std::optional<Instant> hold_end(Instant now) const;
    Requests& requests() { return requests_; }
    const Requests& requests() const { return requests_; }

private:
    struct Turn {
        ProcessId process;
        ThreadId thread;
        int returns = 0;
        bool starts_hold = true;

        bool belongs_to(const Request& request) const {
            return request.process == process && request.thread == thread;
        }
    };

    struct ProcessOf {
        using type = ProcessId;
        ProcessId operator()(const Request& request) const { return request.process; }
    };

    Request* returning();
    Request* next_in_line(Instant now);

    Requests requests_;
    /// The same, so that finding a process's own does not take longer as the queue grows.
    boost::intrusive::multiset<
        Request,
        boost::intrusive::member_hook<Request, decltype(Request::among_own), &Request::among_own>,
        boost::intrusive::key_of_value<ProcessOf>, boost::intrusive::constant_time_size<false>>
        by_process_;
    std::optional<Turn> running_;
    std::optional<Turn> grace_;
    std::optional<ProcessId> holder_;
    Instant hold_end_;
};

} // namespace devmap::core

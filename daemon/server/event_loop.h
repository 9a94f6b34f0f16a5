#pragma once

#include "daemon/fiber/scheduler.h"
#include "daemon/os/log.h"
#include "daemon/server/control_watch.h"
#include "daemon/server/fault_ring.h"
#include "libdevmap/os/scheduling.h"

struct uv_loop_s;

namespace devmap::daemon {

/// The daemon's one thread: it waits for events, calls their handlers, and runs the fibers.
///
/// Faults and deadlines come from an io_uring, on which libuv's own descriptor stands for
/// everything else. Where there is no ring, libuv has it all, with a timerfd for the deadlines.
class EventLoop {
public:
    explicit EventLoop(fiber::Scheduler& scheduler);
    EventLoop(const EventLoop&) = delete;
    EventLoop& operator=(const EventLoop&) = delete;
    ~EventLoop();

    /// Until `stop`.
    void run();
    void stop() { is_running_ = false; }
    std::string_view fault_path() const { return ring_ ? "io_uring" : "libuv"; }

    /// For as long as the loop exists.
    void on_signal(int number, std::function<void()> handler);

    /// From a fiber: sleeps until the control events that are ready now have been handled.
    void catch_up();

    /// Watches a descriptor that switches wait for, on the ring if there is one. Its function reads
    /// a batch. The watch may be destroyed from inside that.
    class FaultWatch {
    public:
        FaultWatch(EventLoop& loop, int descriptor, std::function<void()> read_batch);
        FaultWatch(const FaultWatch&) = delete;
        FaultWatch& operator=(const FaultWatch&) = delete;
        ~FaultWatch();

    private:
        friend class EventLoop;
        EventLoop& loop_;
        int descriptor_;
        std::function<void()> read_batch_;
        FaultRing::Key key_ = 0;
        ControlWatch without_ring_;
    };

    // For ControlWatch.

    uv_loop_s* control() const { return control_.get(); }
    /// libuv acts on a change only when it next runs.
    void note_control_change() { control_is_due_ = true; }

    /// Running out of memory in one handler is no reason to stop serving.
    static void survive(const auto& handler) {
        try {
            handler();
        } catch (const std::exception& error) {
            log::failure("cannot serve a request", error);
        }
    }

private:
    struct SignalWatch;

    void idle(Instant deadline);
    /// These return whether there was any event.
    bool look();
    bool wait(Instant deadline);
    bool wait_on_ring(Instant deadline);
    bool wait_on_libuv(Instant deadline);
    void read_faults(FaultRing::Key key);
    void run_control(bool may_block);

    fiber::Scheduler& scheduler_;
    std::unique_ptr<uv_loop_s> control_;
    std::unique_ptr<FaultRing> ring_;
    os::PoliteYield polite_yield_;
    bool is_running_ = true;
    bool control_is_due_ = true;
    fiber::WaitQueue catching_up_;

    std::unordered_map<FaultRing::Key, FaultWatch*> fault_watches_;
    FaultRing::Key last_key_;

    os::Descriptor timer_;
    Instant timer_deadline_ = fiber::never;
    ControlWatch timer_watch_;
    ControlWatch post_watch_;
    std::vector<std::unique_ptr<SignalWatch>> signal_watches_;
};

} // namespace devmap::daemon

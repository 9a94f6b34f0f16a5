#include "daemon/server/event_loop.h"

#include "common/error.h"
#include "libdevmap/os/scheduling.h"

#include <uv.h>

#include <sys/prctl.h>
#include <sys/timerfd.h>

namespace devmap::daemon {
namespace {

constexpr FaultRing::Key control_key = 1;

} // namespace

struct EventLoop::SignalWatch {
    std::function<void()> handler;
    uv_signal_t signal{};
};

EventLoop::EventLoop(fiber::Scheduler& scheduler)
    : scheduler_(scheduler), control_(std::make_unique<uv_loop_t>()), ring_(FaultRing::create()),
      last_key_(control_key) {
    // By default the kernel may add 50 microseconds to every hold.
    ::prctl(PR_SET_TIMERSLACK, 1);
    os::ask_for_prompt_wake_ups();
    if (const int error = uv_loop_init(control()))
        os::fail("cannot start the event loop", -error);
    post_watch_ =
        ControlWatch(*this, scheduler_.post_descriptor(), [this] { scheduler_.accept_posts(); });
    if (ring_) {
        ring_->watch_once(control_key, uv_backend_fd(control()));
        return;
    }
    timer_ = os::Descriptor(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK));
    if (!timer_)
        os::fail("cannot create a timer");
    // Setting the timer clears it, and it is set again before the next wait.
    timer_watch_ = ControlWatch(*this, timer_.get(), [this] { timer_deadline_ = Instant{}; });
}

EventLoop::~EventLoop() {
    post_watch_ = {};
    timer_watch_ = {};
    for (const auto& watch : signal_watches_)
        uv_close(reinterpret_cast<uv_handle_t*>(&watch->signal), nullptr);
    uv_run(control(), UV_RUN_NOWAIT);
    uv_loop_close(control());
}

void EventLoop::on_signal(int number, std::function<void()> handler) {
    SignalWatch& watch = *signal_watches_.emplace_back(new SignalWatch{std::move(handler)});
    uv_signal_init(control(), &watch.signal);
    watch.signal.data = &watch;
    uv_signal_start(
        &watch.signal,
        [](uv_signal_t* signal, int /*number*/) {
            static_cast<SignalWatch*>(signal->data)->handler();
        },
        number);
}

void EventLoop::catch_up() {
    control_is_due_ = true;
    catching_up_.wait();
}

void EventLoop::run() {
    for (scheduler_.run(); is_running_; scheduler_.run()) {
        const bool has_work = control_is_due_ || !unfinished_.empty();
        const Instant deadline = has_work ? Instant{} : scheduler_.next_deadline();
        if (deadline == Instant{})
            wait(deadline);
        else
            idle(deadline);
    }
}

bool EventLoop::wait(Instant deadline) {
    return ring_ ? wait_on_ring(deadline) : wait_on_libuv(deadline);
}

void EventLoop::idle(Instant deadline) {
    const Instant start = Clock::now();
    Instant now = start;
    while (now - start < PollPolicy::poll_time && poll_policy_.should_poll(now)) {
        if (wait(Instant{}) || now >= deadline)
            return;
        // The client that we have just woken may be waiting for this very processor.
        ::sched_yield();
        const Instant before = std::exchange(now, Clock::now());
        poll_policy_.note_yield(before, now);
    }
    const bool got_event = wait(deadline);
    poll_policy_.note_idle(Clock::now() - start, got_event);
}

bool EventLoop::wait_on_ring(Instant deadline) {
    const auto events = ring_->wait(deadline);
    if (!unfinished_.empty()) {
        for (const FaultRing::Key key : std::exchange(unfinished_, {}))
            read_faults(key);
    }
    for (const FaultRing::Ready& ready : events) {
        if (ready.key == control_key) {
            control_is_due_ = true;
            ring_->watch_once(control_key, uv_backend_fd(control()));
            continue;
        }
        read_faults(ready.key);
        if (const auto watch = fault_watches_.find(ready.key);
            !ready.is_still_watched && watch != fault_watches_.end())
            ring_->watch(ready.key, watch->second->descriptor_);
    }
    if (control_is_due_)
        run_control(false);
    return !events.empty();
}

bool EventLoop::wait_on_libuv(Instant deadline) {
    const bool may_block = deadline == fiber::never || deadline > Clock::now();
    if (may_block && deadline != timer_deadline_) {
        itimerspec setting{};
        if (deadline != fiber::never) {
            const auto nanoseconds = std::chrono::nanoseconds(deadline.time_since_epoch()).count();
            setting.it_value = {nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
        }
        ::timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &setting, nullptr);
        timer_deadline_ = deadline;
    }
    run_control(may_block);
    return scheduler_.next_deadline() == Instant{} || control_is_due_;
}

void EventLoop::read_faults(FaultRing::Key key) {
    const auto watch = fault_watches_.find(key);
    if (watch == fault_watches_.end())
        return;
    // One batch each, so that a client with many threads cannot keep the others waiting.
    survive([&] {
        if (watch->second->read_batch_() &&
            std::find(unfinished_.begin(), unfinished_.end(), key) == unfinished_.end())
            unfinished_.push_back(key);
    });
}

void EventLoop::run_control(bool may_block) {
    control_is_due_ = false;
    uv_run(control(), may_block ? UV_RUN_ONCE : UV_RUN_NOWAIT);
    catching_up_.notify_all();
}

EventLoop::FaultWatch::FaultWatch(EventLoop& loop, int descriptor, std::function<bool()> read_batch)
    : loop_(loop), descriptor_(descriptor), read_batch_(std::move(read_batch)) {
    if (!loop_.ring_) {
        without_ring_ = ControlWatch(loop_, descriptor_, read_batch_);
        return;
    }
    key_ = ++loop_.last_key_;
    loop_.fault_watches_.emplace(key_, this);
    loop_.ring_->watch(key_, descriptor_);
}

EventLoop::FaultWatch::~FaultWatch() {
    if (key_ != 0) {
        loop_.fault_watches_.erase(key_);
        loop_.ring_->forget(key_);
    }
}

} // namespace devmap::daemon

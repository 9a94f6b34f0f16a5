#include "daemon/server/event_loop.h"

#include "common/error.h"
#include "libdevmap/wire/mailbox.h"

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
        const Instant deadline = control_is_due_ ? Instant{} : scheduler_.next_deadline();
        if (deadline == Instant{})
            look();
        else
            idle(deadline);
    }
}

bool EventLoop::look() {
    bool has_mail = true;
    survive([&] { has_mail = scheduler_.poller().poll(); });
    return wait(Instant{}) || has_mail;
}

bool EventLoop::wait(Instant deadline) {
    return ring_ ? wait_on_ring(deadline) : wait_on_libuv(deadline);
}

void EventLoop::idle(Instant deadline) {
    fiber::Poller& poller = scheduler_.poller();
    const Instant start = Clock::now();
    if (poller.should_poll(start)) {
        const Instant end = std::min(deadline, start + wire::poll_time);
        do {
            if (look())
                return;
        } while (polite_yield_.until(end));
        if (Clock::now() >= deadline)
            return;
    }
    if (!poller.leave_all()) {
        look();
        return;
    }
    const bool got_event = wait(deadline);
    poller.note_sleep(got_event && Clock::now() - start < wire::poll_time);
}

bool EventLoop::wait_on_ring(Instant deadline) {
    const auto events = ring_->wait(deadline);
    for (const FaultRing::Key key : events) {
        if (key == control_key) {
            control_is_due_ = true;
            ring_->watch_once(control_key, uv_backend_fd(control()));
        } else {
            read_faults(key);
        }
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
    survive(std::function(watch->second->read_batch_));
    if (const auto again = fault_watches_.find(key); again != fault_watches_.end())
        ring_->watch_once(key, again->second->descriptor_);
}

void EventLoop::run_control(bool may_block) {
    control_is_due_ = false;
    uv_run(control(), may_block ? UV_RUN_ONCE : UV_RUN_NOWAIT);
    catching_up_.notify_all();
}

EventLoop::FaultWatch::FaultWatch(EventLoop& loop, int descriptor, std::function<void()> read_batch)
    : loop_(loop), descriptor_(descriptor), read_batch_(std::move(read_batch)) {
    if (!loop_.ring_) {
        without_ring_ = ControlWatch(loop_, descriptor_, read_batch_);
        return;
    }
    key_ = ++loop_.last_key_;
    loop_.fault_watches_.emplace(key_, this);
    loop_.ring_->watch_once(key_, descriptor_);
}

EventLoop::FaultWatch::~FaultWatch() {
    if (key_ != 0) {
        loop_.fault_watches_.erase(key_);
        loop_.ring_->forget(key_);
    }
}

} // namespace devmap::daemon

#include "daemon/server/control_watch.h"

#include "common/error.h"
#include "daemon/server/event_loop.h"

#include <uv.h>

namespace devmap::daemon {

struct ControlWatch::State {
    EventLoop& loop;
    std::function<void()> on_ready;
    bool is_wanted = false;
    int events = UV_READABLE;
    uv_poll_t poll{};

    void start() {
        uv_poll_start(&poll, events, [](uv_poll_t* handle, int status, int /*events*/) {
            State& state = *static_cast<State*>(handle->data);
            EventLoop::survive(state.on_ready);
            // libuv stops at a socket's pending error, which may have messages behind it.
            if (status < 0 && state.is_wanted)
                state.start();
        });
        loop.note_control_change();
    }
};

ControlWatch::ControlWatch(EventLoop& loop, int descriptor, std::function<void()> on_ready) {
    std::unique_ptr<State> state(new State{loop, std::move(on_ready)});
    if (const int error = uv_poll_init(loop.control(), &state->poll, descriptor))
        os::fail("cannot watch a descriptor", -error);
    state_ = state.release();
    state_->poll.data = state_;
    resume();
}

ControlWatch::ControlWatch(ControlWatch&& other) noexcept
    : state_(std::exchange(other.state_, nullptr)) {}

ControlWatch& ControlWatch::operator=(ControlWatch&& other) noexcept {
    ControlWatch old(std::move(other));
    std::swap(state_, old.state_);
    return *this;
}

ControlWatch::~ControlWatch() {
    if (state_ == nullptr)
        return;
    state_->is_wanted = false;
    state_->loop.note_control_change();
    uv_close(reinterpret_cast<uv_handle_t*>(&state_->poll),
             [](uv_handle_t* handle) { delete static_cast<State*>(handle->data); });
}

void ControlWatch::pause() {
    if (state_ != nullptr) {
        state_->is_wanted = false;
        uv_poll_stop(&state_->poll);
    }
}

void ControlWatch::resume(Cause cause) {
    if (state_ != nullptr) {
        state_->events = cause == Cause::input ? UV_READABLE : UV_DISCONNECT;
        state_->is_wanted = true;
        state_->start();
    }
}

} // namespace devmap::daemon

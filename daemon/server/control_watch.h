#pragma once

#include <functional>

namespace devmap::daemon {

class EventLoop;

/// Calls a function, through libuv, for as long as a descriptor is readable or has hung up. It must
/// end before the descriptor closes, and may end inside its own call.
class ControlWatch {
public:
    ControlWatch() = default;
    /// Throws if the descriptor cannot be watched.
    ControlWatch(EventLoop& loop, int descriptor, std::function<void()> on_ready);
    ControlWatch(ControlWatch&& other) noexcept;
    ControlWatch& operator=(ControlWatch&& other) noexcept;
    ~ControlWatch();

    void pause();
    enum class Cause { input, hang_up };
    void resume(Cause cause = Cause::input);

private:
    struct State;
    State* state_ = nullptr; ///< libuv frees it, some time after we end.
};

} // namespace devmap::daemon

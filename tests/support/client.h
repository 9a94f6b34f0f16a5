// Real client processes that a test steps, one function at a time:
//
//     Client first, second;
//     const int fd = first.run([] { return devmap_open("fb0", O_RDWR); });
//     auto sleeping = first.start([=] { return devmap_ioctl(fd, SLEEP, nullptr); });
//     second.run([] { ... });
//     CHECK(sleeping.get() == 0);
//
// A client is a fork of the test, so code has the same address in both, and a step travels as the
// bytes of its closure. Steps must therefore capture by value, and only plain data.
#pragma once

#include "tests/support/mode.h"
#include "tests/support/waiting.h"

#include <cstddef>
#include <cstring>
#include <new>
#include <optional>
#include <type_traits>

#include <sys/types.h>

namespace devmap::test {

class Client;

/// The result of a step that a client has begun.
template <typename Result>
class Pending {
public:
    explicit Pending(Client& client) : client_(&client) {}
    bool is_done() const;
    /// Waits for the step. Throws if it threw, or if its process ended or hangs.
    Result get() const;

private:
    Client* client_;
};

/// One thread of another process. Its process is killed with this object, if it made it.
class Client {
public:
    /// The engine is the mode's. SIGSEGV and SIGBUS start with their default actions.
    Client();
    explicit Client(Engine engine);
    Client(Client&& other) noexcept;
    ~Client();

    pid_t pid() const { return pid_; }
    Engine engine() const { return engine_; }

    template <typename Step>
    auto run(Step step) {
        return start(step).get();
    }

    template <typename Step, typename Result = std::invoke_result_t<Step>>
    Pending<Result> start(Step step) {
        static_assert(std::is_trivially_copyable_v<Step> && sizeof(Step) <= capacity);
        post(&step, sizeof step, [](void* closure, void* result) {
            if constexpr (std::is_void_v<Result>) {
                (*static_cast<Step*>(closure))();
            } else {
                // NOLINTNEXTLINE(bugprone-sizeof-expression): a result may well be a pointer.
                static_assert(std::is_trivially_copyable_v<Result> && sizeof(Result) <= capacity);
                new (result) Result((*static_cast<Step*>(closure))());
            }
        });
        return Pending<Result>(*this);
    }

    /// Has the client call fork, or something that returns as fork does. Gives the child.
    Client fork(pid_t (*how)() = nullptr);
    /// Another thread of the same process.
    Client thread();

    /// These wait until they have taken effect.
    void stop() const;
    void resume() const;
    void kill() const;
    void exit(int code = 0);

    bool has_ended() const;
    /// Waits for the process to end. The result is as a shell's: 128 plus a fatal signal's number.
    int wait() const;

private:
    template <typename>
    friend class Pending;
    struct Mailbox;
    using Invoker = void (*)(void* closure, void* result);
    static constexpr std::size_t capacity = 1024;

    Client(Engine engine, bool owns_process);
    void spawn(bool name_engine);
    void post(const void* closure, std::size_t size, Invoker invoker);
    bool is_idle() const;
    const void* await_result();

    Mailbox* mailbox_;
    pid_t pid_ = 0;
    Engine engine_;
    bool owns_process_;
};

template <typename Result>
bool Pending<Result>::is_done() const {
    return client_->is_idle();
}

template <typename Result>
Result Pending<Result>::get() const {
    [[maybe_unused]] const void* result = client_->await_result();
    if constexpr (!std::is_void_v<Result>)
        return *static_cast<const Result*>(result);
}

/// Runs any function in a new client process, and returns the exit code as Client::wait does.
int in_client(const std::function<void()>& body);

} // namespace devmap::test

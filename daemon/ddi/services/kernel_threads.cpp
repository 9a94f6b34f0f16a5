// Threads that a driver makes. Each is a fiber, which thread_exit leaves by a long jump, since a
// driver's frames may have no tables to unwind them by.
#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"
#include "daemon/os/log.h"

#include <csetjmp>

#include <sys/thread.h>

using namespace devmap;
using namespace devmap::ddi;

namespace {

/// For a thread that its driver left behind to come to a place where it can be ended.
constexpr std::chrono::milliseconds patience_with_a_thread{200};

/// What a thread's fiber owns.
struct ThreadRun {
    Thread thread;
    void (*function)(void*) = nullptr;
    void* arg = nullptr;
    std::vector<std::byte> copy_of_arg;
    bool has_ended = false;
    fiber::WaitQueue ended;
};

/// Time-outs have the odd handles, and real objects those that are multiples of four.
const void* handle_of_thread(kt_did_t id) {
    return reinterpret_cast<const void*>(id * 4 + 2);
}

struct KernelThread final : Resource {
    KernelThread() : Resource("thread_create") {}

    void stop() override {
        if (run->has_ended)
            return;
        run->thread.condemn();
        if (!run->ended.wait_until([this] { return run->has_ended; },
                                   Clock::now() + patience_with_a_thread))
            log::warning("the thread from {} cannot be stopped where it sleeps", describe(origin));
    }

    std::shared_ptr<ThreadRun> run = std::make_shared<ThreadRun>();
};

void run_until_exit(ThreadRun& run, const DriverCall& call) {
    std::jmp_buf exit;
    run.thread.set_exit(call, exit);
    if (setjmp(exit) == 0) { // NOLINT(cert-err52-cpp)
        run.thread.end_if_condemned();
        run.function(run.arg);
    }
}

} // namespace

pri_t minclsyspri = MINCLSYSPRI;
pri_t maxclsyspri = MAXCLSYSPRI;

kthread_t* thread_create(caddr_t /*stack*/, size_t /*stack_size*/, void (*function)(void*),
                         void* arg, size_t length, proc_t* /*process*/, int state,
                         pri_t /*priority*/) {
    // Drivers do not check the result, as illumos never fails.
    if (function == nullptr)
        fatal_bug("thread_create", "the thread has no function");
    if (state != TS_RUN)
        fatal_bug("thread_create", "the state is {}, and only TS_RUN can be had", state);

    auto made = std::make_unique<KernelThread>();
    const Origin origin{made->origin.driver, made->origin.device, "a thread"};
    const std::shared_ptr<ThreadRun> run = made->run;
    run->function = function;
    run->copy_of_arg.assign(static_cast<std::byte*>(arg), static_cast<std::byte*>(arg) + length);
    run->arg = length != 0 ? run->copy_of_arg.data() : arg;
    run->thread.t_procp = &p0;
    run->thread.t_cred = kcred;
    services().resources.add(std::move(made), handle_of_thread(run->thread.t_did));

    fiber::Scheduler::current().spawn_surely([run, origin] {
        run_until_exit(*run, DriverCall(origin, run->thread));
        run->has_ended = true;
        run->ended.notify_all();
        services().resources.remove(handle_of_thread(run->thread.t_did));
    });
    return &run->thread;
}

void thread_exit() {
    Thread::current("thread_exit").exit();
}

void thread_join(kt_did_t id) {
    Thread& joiner = Thread::current("thread_join");
    const auto* found = services().resources.find<KernelThread>(handle_of_thread(id));
    if (found == nullptr)
        return;
    const std::shared_ptr<ThreadRun> run = found->run;
    kthread_t* const awaited = &run->thread;
    joiner.will_wait_for(&awaited, "thread_join");
    run->ended.wait_until([&run] { return run->has_ended; });
    joiner.stop_waiting();
}

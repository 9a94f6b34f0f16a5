// Task queues, by both their names. Behind system_taskq each driver has a queue of its own, made
// at its first use, so that one driver's tasks can be stopped when it is unloaded.
#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"

#include <deque>
#include <thread>

#include <sys/taskq.h>

using namespace devmap;
using namespace devmap::ddi;

struct taskq final : Resource {
    static constexpr const char* noun = "a task queue";

    taskq(const char* made_by, std::size_t threads, bool is_system)
        : Resource(made_by), threads_(threads), is_system_(is_system) {}

    taskqid_t dispatch(const char* call, task_func_t* function, void* arg, uint_t flags) {
        const Origin& caller = DriverCall::required(call).origin();
        if (function == nullptr) {
            report_bug(call, "the task has no function");
            return TASKQID_INVALID;
        }
        if ((flags & TQ_NOQUEUE) != 0 &&
            (is_suspended_ || waiting_.size() + running_.size() >= threads_))
            return TASKQID_INVALID;
        const Task task{++last_id_, function, arg, is_system_ ? caller.device : origin.device};
        waiting_.insert((flags & TQ_FRONT) != 0 ? waiting_.begin() : waiting_.end(), task);
        start_a_worker();
        return task.id;
    }

    void wait(const char* call) {
        wait_until(call, [this] { return is_empty(); });
    }

    void wait_for(const char* call, taskqid_t id) {
        wait_until(call, [this, id] {
            return !running_.contains(id) &&
                   std::none_of(waiting_.begin(), waiting_.end(),
                                [id](const Task& task) { return task.id == id; });
        });
    }

    void suspend(const char* call) {
        is_suspended_ = true;
        wait_until(call, [this] { return running_.empty() || !is_suspended_; });
    }

    void resume() {
        is_suspended_ = false;
        for (std::size_t count = std::min(waiting_.size(), threads_); count != 0; --count)
            start_a_worker();
    }

    bool is_suspended() const { return is_suspended_; }
    bool is_empty() const { return waiting_.empty() && running_.empty(); }
    bool runs_on(const kthread_t* thread) const {
        return std::any_of(running_.begin(), running_.end(),
                           [thread](const auto& task) { return task.second == thread; });
    }

    bool is_owed() const override { return !is_system_ || !is_empty(); }

    void stop() override {
        is_suspended_ = true;
        waiting_.clear();
        for (const std::shared_ptr<Callback>& worker : std::vector(workers_))
            worker->cancel("taskq_destroy");
        progress_.notify_all();
        // Those who waited still have to look at the queue.
        while (waiters_ != 0) {
            waiting_.clear();
            fiber::yield();
        }
    }

private:
    struct Task {
        taskqid_t id;
        task_func_t* function;
        void* arg;
        Device* device;
    };

    void wait_until(const char* call, const std::function<bool()>& is_done) {
        if (runs_on(&Thread::current(call)))
            fatal_bug(call, "deadlock: a task waits for its own queue");
        ++waiters_;
        progress_.wait_until(std::cref(is_done));
        --waiters_;
    }

    void start_a_worker() {
        if (is_suspended_)
            return;
        const auto idle = std::find_if(workers_.begin(), workers_.end(), [](const auto& worker) {
            return !worker->is_pending() && !worker->is_running();
        });
        if (idle != workers_.end())
            (*idle)->schedule();
        else if (workers_.size() < threads_)
            workers_.emplace_back(std::make_shared<Callback>(origin, "a task", [this] { work(); }))
                ->schedule();
    }

    void work() {
        while (!is_suspended_ && !waiting_.empty()) {
            const Task task = waiting_.front();
            waiting_.pop_front();
            {
                const DriverCall call({origin.driver, task.device, "a task"});
                running_.emplace(task.id, &call.thread());
                task.function(task.arg);
            }
            running_.erase(task.id);
            progress_.notify_all();
            // A task may dispatch itself for ever.
            fiber::yield();
        }
    }

    std::size_t threads_;
    bool is_system_;
    bool is_suspended_ = false;
    taskqid_t last_id_ = TASKQID_INVALID;
    std::vector<std::shared_ptr<Callback>> workers_;
    std::deque<Task> waiting_;
    std::map<taskqid_t, const kthread_t*> running_;
    fiber::WaitQueue progress_;
    int waiters_ = 0;
};

namespace {

constexpr std::size_t system_queue_threads = 64;

/// Only its address matters.
std::max_align_t system_queue_handle;

taskq* make_queue(const char* call, int threads, uint_t flags) {
    if (threads <= 0) {
        report_bug(call, "a queue cannot have {} threads", threads);
        return nullptr;
    }
    auto count = static_cast<std::size_t>(threads);
    if ((flags & TASKQ_THREADS_CPU_PCT) != 0)
        count = std::max<std::size_t>(1, count * std::thread::hardware_concurrency() / 100);
    return &services().resources.add(std::make_unique<taskq>(call, count, false));
}

taskq* queue_at(const void* handle, const char* call) {
    Resources& resources = services().resources;
    if (handle != system_taskq)
        return resources.require<taskq>(handle, call);
    const Driver* driver = DriverCall::required(call).origin().driver;
    if (auto* queue = resources.find<taskq>(driver))
        return queue;
    return &resources.add(
        std::make_unique<taskq>("taskq_dispatch on system_taskq", system_queue_threads, true),
        driver);
}

taskqid_t dispatch_to(const void* handle, const char* call, task_func_t* function, void* arg,
                      uint_t flags) {
    taskq* queue = queue_at(handle, call);
    return queue ? queue->dispatch(call, function, arg, flags) : TASKQID_INVALID;
}

void destroy_queue(const void* handle, const char* call) {
    if (handle == system_taskq) {
        report_bug(call, "system_taskq is not the driver's to destroy");
    } else if (taskq* queue = queue_at(handle, call)) {
        queue->resume();
        queue->wait(call);
        services().resources.remove(handle);
    }
}

} // namespace

taskq_t* system_taskq = reinterpret_cast<taskq_t*>(&system_queue_handle);

taskq_t* taskq_create(const char* /*name*/, int threads, pri_t /*priority*/, int /*least*/,
                      int /*most*/, uint_t flags) {
    return make_queue("taskq_create", threads, flags);
}

taskq_t* taskq_create_instance(const char* /*name*/, int /*instance*/, int threads,
                               pri_t /*priority*/, int /*least*/, int /*most*/, uint_t flags) {
    return make_queue("taskq_create_instance", threads, flags);
}

taskq_t* taskq_create_proc(const char* /*name*/, int threads, pri_t /*priority*/, int /*least*/,
                           int /*most*/, proc_t* /*process*/, uint_t flags) {
    return make_queue("taskq_create_proc", threads, flags);
}

taskq_t* taskq_create_sysdc(const char* /*name*/, int threads, int /*least*/, int /*most*/,
                            proc_t* /*process*/, uint_t /*duty_cycle*/, uint_t flags) {
    return make_queue("taskq_create_sysdc", threads, flags);
}

void taskq_destroy(taskq_t* queue) {
    destroy_queue(queue, "taskq_destroy");
}

taskqid_t taskq_dispatch(taskq_t* queue, task_func_t* function, void* arg, uint_t flags) {
    return dispatch_to(queue, "taskq_dispatch", function, arg, flags);
}

void taskq_dispatch_ent(taskq_t* queue, task_func_t* function, void* arg, uint_t flags,
                        taskq_ent_t* /*entry*/) {
    dispatch_to(queue, "taskq_dispatch_ent", function, arg, flags & TQ_FRONT);
}

void nulltask(void* /*arg*/) {}

void taskq_wait(taskq_t* queue) {
    if (taskq* found = queue_at(queue, "taskq_wait"))
        found->wait("taskq_wait");
}

void taskq_wait_id(taskq_t* queue, taskqid_t id) {
    if (taskq* found = queue_at(queue, "taskq_wait_id"))
        found->wait_for("taskq_wait_id", id);
}

boolean_t taskq_empty(taskq_t* queue) {
    const taskq* found = queue_at(queue, "taskq_empty");
    return found == nullptr || found->is_empty() ? B_TRUE : B_FALSE;
}

int taskq_member(taskq_t* queue, kthread_t* thread) {
    const taskq* found = queue_at(queue, "taskq_member");
    return found != nullptr && found->runs_on(thread);
}

void taskq_suspend(taskq_t* queue) {
    if (taskq* found = queue_at(queue, "taskq_suspend"))
        found->suspend("taskq_suspend");
}

int taskq_suspended(taskq_t* queue) {
    const taskq* found = queue_at(queue, "taskq_suspended");
    return found != nullptr && found->is_suspended();
}

void taskq_resume(taskq_t* queue) {
    if (taskq* found = queue_at(queue, "taskq_resume"))
        found->resume();
}

ddi_taskq_t* ddi_taskq_create(dev_info_t* /*dip*/, const char* /*name*/, int threads,
                              pri_t /*priority*/, uint_t /*flags*/) {
    return threads > 0 ? reinterpret_cast<ddi_taskq_t*>(make_queue("ddi_taskq_create", threads, 0))
                       : nullptr;
}

void ddi_taskq_destroy(ddi_taskq_t* queue) {
    destroy_queue(queue, "ddi_taskq_destroy");
}

int ddi_taskq_dispatch(ddi_taskq_t* queue, void (*function)(void*), void* arg, uint_t /*flags*/) {
    return dispatch_to(queue, "ddi_taskq_dispatch", function, arg, 0) != TASKQID_INVALID
               ? DDI_SUCCESS
               : DDI_FAILURE;
}

void ddi_taskq_wait(ddi_taskq_t* queue) {
    if (taskq* found = queue_at(queue, "ddi_taskq_wait"))
        found->wait("ddi_taskq_wait");
}

void ddi_taskq_suspend(ddi_taskq_t* queue) {
    if (taskq* found = queue_at(queue, "ddi_taskq_suspend"))
        found->suspend("ddi_taskq_suspend");
}

boolean_t ddi_taskq_suspended(ddi_taskq_t* queue) {
    const taskq* found = queue_at(queue, "ddi_taskq_suspended");
    return found != nullptr && found->is_suspended() ? B_TRUE : B_FALSE;
}

void ddi_taskq_resume(ddi_taskq_t* queue) {
    if (taskq* found = queue_at(queue, "ddi_taskq_resume"))
        found->resume();
}

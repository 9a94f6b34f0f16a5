// Simulated hardware: a thread for each model, which shares the bus for one step at a time.
#include "common/error.h"
#include "daemon/ddi/device/state.h"
#include "daemon/ddi/kernel.h"
#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"
#include "daemon/os/log.h"

#include <devmap/model.h>

#include <shared_mutex>
#include <thread>

using namespace devmap;
using namespace devmap::ddi;

struct devmap_model final : Resource {
    static constexpr const char* noun = "a model";

    devmap_model(Device& owner, int (*step)(void*), void* arg)
        : Resource("devmap_model_start"), owner_(owner) {
        // The daemon's signals are for its own thread. A thread starts with its maker's mask.
        sigset_t all;
        sigset_t before;
        ::sigfillset(&all);
        for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL})
            ::sigdelset(&all, fault);
        ::pthread_sigmask(SIG_BLOCK, &all, &before);
        const auto restore = [](sigset_t* mask) { ::pthread_sigmask(SIG_SETMASK, mask, nullptr); };
        const std::unique_ptr<sigset_t, decltype(restore)> restorer(&before, restore);
        thread_ = std::thread([this, step, arg] { run(step, arg); });
    }

    ~devmap_model() override {
        is_stopping_ = true;
        wake();
        thread_.join();
    }

    const Device* device() const override { return &owner_; }

    void wake() {
        is_wanted_ = true;
        is_wanted_.notify_one();
    }

private:
    void run(int (*step)(void*), void* arg) {
        ::pthread_setname_np(::pthread_self(), owner_.name().substr(0, 15).c_str());
        set_thread_origin({&owner_.driver(), &owner_, "the model's step"});
        os::Bus& bus = Kernel::current().bus();
        for (;;) {
            is_wanted_ = false;
            if (is_stopping_)
                return;
            std::shared_lock turn(bus);
            const bool is_idle = step(arg) == DEVMAP_MODEL_IDLE;
            turn.unlock();
            if (is_idle)
                is_wanted_.wait(false);
        }
    }

    Device& owner_;
    std::atomic<bool> is_wanted_ = false;
    std::atomic<bool> is_stopping_ = false;
    std::thread thread_;
};

namespace {

const Thread::LockKind pause_kind{"a model paused", "devmap_model_resume", [](void* model) {
                                      devmap_model_resume(static_cast<devmap_model_t*>(model));
                                  }};

bool is_live(devmap_model_t* model, const char* call) {
    DriverCall::required(call);
    return services().resources.require<devmap_model>(model, call) != nullptr;
}

} // namespace

int devmap_model_add_regs(dev_info* dip, size_t size) {
    const Device* device = Device::attaching(dip, __func__);
    return device == nullptr
               ? -1
               : device->add_register_set([size] { return os::DeviceMemory::allocate(size); });
}

devmap_model_t* devmap_model_start(dev_info* dip, int (*step)(void*), void* arg) {
    Device* device = Device::from(dip, __func__);
    if (device == nullptr)
        return nullptr;
    try {
        return &services().resources.add(std::make_unique<devmap_model>(*device, step, arg));
    } catch (const std::exception& error) {
        log::error("{}: cannot start its model: {}", device->name(), os::message_of(error));
        return nullptr;
    }
}

void devmap_model_wake(devmap_model_t* model) {
    if (is_live(model, __func__))
        model->wake();
}

void devmap_model_pause(devmap_model_t* model) {
    if (!is_live(model, __func__))
        return;
    Thread::current(__func__).took(model, pause_kind);
    Kernel::current().bus().lock();
    ++services().paused_models;
}

void devmap_model_resume(devmap_model_t* model) {
    if (!Thread::current(__func__).gave_up(model)) {
        report_bug(__func__, "the caller has not paused this model");
        return;
    }
    --services().paused_models;
    Kernel::current().bus().unlock();
}

void devmap_model_stop(devmap_model_t* model) {
    if (!is_live(model, __func__))
        return;
    // The bus is one for all models, so this one's thread could not finish.
    if (services().paused_models != 0)
        fatal_bug(__func__, "deadlock: a model is paused");
    services().resources.remove(model);
}

// Interrupts and soft interrupts, by the older interface and by the newer.
#include "common/error.h"
#include "daemon/ddi/device/state.h"
#include "daemon/ddi/kernel.h"
#include "daemon/ddi/services/services.h"
#include "daemon/os/log.h"

#include <devmap/model.h>

#include <cstring>

using namespace devmap::ddi;

/// One of a device's lines, or with no line a soft interrupt.
struct ddi_interrupt final : Resource {
    static constexpr const char* noun = "an interrupt";

    ddi_interrupt(const char* made_by, Device& owner, InterruptLine* line)
        : Resource(made_by), owner(owner), line(line) {
        if (line != nullptr)
            line->handler = this;
    }

    const Device* device() const override { return &owner; }

    void stop() override {
        remove_handler("the removal of an interrupt");
        if (line != nullptr)
            line->handler = nullptr;
    }

    void set_handler(std::function<uint_t()> handler) {
        // The handler may remove this very interrupt, but its line lasts.
        const auto body = [handler = std::move(handler), line = line, is_message = is_message] {
            const bool is_claimed = handler() == DDI_INTR_CLAIMED;
            if (line == nullptr || line->handler == nullptr || !line->handler->is_enabled)
                return;
            if (is_claimed && line->is_high && !is_message)
                line->handler->serve_line();
            line->unmask();
        };
        callback = std::make_shared<Callback>(Origin{&owner.driver(), &owner},
                                              line ? "an interrupt" : "a soft interrupt", body);
    }

    void remove_handler(const char* call) {
        is_enabled = false;
        if (const std::shared_ptr<Callback> removed = std::move(callback))
            removed->cancel(call);
    }

    /// A line that was raised while it was disabled is served now.
    bool enable() {
        // The handler's return unmasks a line that is raised.
        is_enabled = line->raised || line->unmask();
        show_in_config();
        serve_line();
        return is_enabled;
    }

    void show_in_config() const {
        const auto& lines = owner.state().interrupts;
        if (is_message)
            owner.state().bus.simulated_config->set_msi_enabled(
                std::any_of(lines.begin(), lines.end(), [](const InterruptLine& each) {
                    return each.handler != nullptr && each.handler->is_enabled;
                }));
    }

    void serve_line() {
        if (is_enabled && (line->raised.exchange(false) || line->is_high))
            callback->schedule();
    }

    Device& owner;
    InterruptLine* line;
    std::shared_ptr<Callback> callback;
    bool is_enabled = false;
    /// MSI: each rise of the line is one interrupt, however long it stays high.
    bool is_message = false;
    void* soft_argument = nullptr;
};

namespace {

/// All handlers run at one level, and may take any mutex.
constexpr uint_t priority = 5;
constexpr uint_t high_level = 11;

unsigned line_count(dev_info_t* dip) {
    return std::min<unsigned>(ddi_prop_get_int(DDI_DEV_T_ANY, dip, 0, "interrupts", 1),
                              max_interrupts);
}

bool has_line(const char* call, dev_info_t* dip, uint_t number) {
    return Device::from(dip, call) != nullptr && number < line_count(dip);
}

bool has_type(dev_info_t* dip, int type) {
    int types = 0;
    ddi_intr_get_supported_types(dip, &types);
    return type == DDI_INTR_TYPE_FIXED || (type == DDI_INTR_TYPE_MSI && (types & type) != 0);
}

void give_cookies(ddi_iblock_cookie_t* cookie, ddi_idevice_cookie_t* device_cookie, uint_t vector) {
    if (cookie != nullptr)
        *cookie = reinterpret_cast<ddi_iblock_cookie_t>(std::uintptr_t{priority});
    if (device_cookie != nullptr)
        *device_cookie = {static_cast<ushort_t>(vector), priority};
}

/// Null if the line is taken.
ddi_interrupt* claim_line(const char* call, dev_info_t* dip, uint_t number) {
    Device& device = *Device::from(dip, call);
    InterruptLine& line = device.state().interrupts.at(number);
    if (line.handler != nullptr) {
        report_bug(call, "interrupt {} is taken already", number);
        return nullptr;
    }
    return &services().resources.add(std::make_unique<ddi_interrupt>(call, device, &line));
}

ddi_interrupt* add_soft(const char* call, dev_info_t* dip) {
    Device* device = Device::from(dip, call);
    return device
               ? &services().resources.add(std::make_unique<ddi_interrupt>(call, *device, nullptr))
               : nullptr;
}

bool is_live(ddi_interrupt* interrupt, const char* call) {
    return services().resources.require<ddi_interrupt>(interrupt, call) != nullptr;
}

int remove(ddi_interrupt* interrupt, const char* call) {
    if (!is_live(interrupt, call))
        return DDI_EINVAL;
    interrupt->remove_handler(call);
    services().resources.remove(interrupt);
    return DDI_SUCCESS;
}

} // namespace

void InterruptLine::set_level(bool high) {
    if (!std::exchange(is_high, high) && high && handler != nullptr)
        handler->serve_line();
}

bool InterruptLine::unmask() try {
    if (!hardware)
        return true;
    hardware->unmask();
    if (hardware_watch)
        return true;
    hardware_watch = Kernel::current().watch_descriptor(hardware->descriptor(), [this] {
        const int error = hardware->take();
        if (error == 0) {
            raised = true;
            if (handler != nullptr)
                handler->serve_line();
        } else if (error != EAGAIN) {
            devmap::log::error("a UIO node gives no more interrupts: {}", std::strerror(error));
            hardware_watch.reset();
        }
    });
    return true;
} catch (const std::exception& error) {
    devmap::log::complain(devmap::os::message_of(error));
    return false;
}

void devmap_model_interrupt(dev_info* dip, unsigned number) {
    const Device* device = Device::from(dip, __func__);
    if (device == nullptr)
        return;
    if (number >= max_interrupts) {
        report_bug(__func__, "there is no interrupt {}", number);
        return;
    }
    InterruptLine& line = device->state().interrupts.at(number);
    if (line.raised.exchange(true))
        return;
    Kernel::current().scheduler().post([&line] {
        if (line.handler != nullptr)
            line.handler->serve_line();
    });
}

int ddi_dev_nintrs(dev_info_t* dip, int* count) {
    *count = has_line(__func__, dip, 0) ? static_cast<int>(line_count(dip)) : 0;
    return *count != 0 ? DDI_SUCCESS : DDI_FAILURE;
}

int ddi_intr_hilevel(dev_info_t* /*dip*/, uint_t /*number*/) {
    return priority >= high_level;
}

int ddi_get_iblock_cookie(dev_info_t* dip, uint_t number, ddi_iblock_cookie_t* cookie) {
    if (!has_line(__func__, dip, number))
        return DDI_INTR_NOTFOUND;
    give_cookies(cookie, nullptr, number);
    return DDI_SUCCESS;
}

int ddi_add_intr(dev_info_t* dip, uint_t number, ddi_iblock_cookie_t* cookie,
                 ddi_idevice_cookie_t* device_cookie, uint_t (*handler)(caddr_t), caddr_t arg) {
    if (!has_line(__func__, dip, number))
        return DDI_INTR_NOTFOUND;
    ddi_interrupt* interrupt = handler ? claim_line(__func__, dip, number) : nullptr;
    if (interrupt == nullptr)
        return DDI_FAILURE;
    give_cookies(cookie, device_cookie, number);
    interrupt->set_handler([=] { return handler(arg); });
    if (interrupt->enable())
        return DDI_SUCCESS;
    remove(interrupt, __func__);
    return DDI_FAILURE;
}

void ddi_remove_intr(dev_info_t* dip, uint_t number, ddi_iblock_cookie_t /*cookie*/) {
    const Device* device = Device::from(dip, __func__);
    if (device && number < max_interrupts && device->state().interrupts.at(number).handler)
        remove(device->state().interrupts.at(number).handler, __func__);
    else
        report_bug(__func__, "interrupt {} has no handler", number);
}

int ddi_get_soft_iblock_cookie(dev_info_t* /*dip*/, int /*preference*/,
                               ddi_iblock_cookie_t* cookie) {
    give_cookies(cookie, nullptr, 0);
    return DDI_SUCCESS;
}

int ddi_add_softintr(dev_info_t* dip, int /*preference*/, ddi_softintr_t* id,
                     ddi_iblock_cookie_t* cookie, ddi_idevice_cookie_t* device_cookie,
                     uint_t (*handler)(caddr_t), caddr_t arg) {
    *id = handler ? add_soft(__func__, dip) : nullptr;
    if (*id == nullptr)
        return DDI_FAILURE;
    give_cookies(cookie, device_cookie, 0);
    (*id)->set_handler([=] { return handler(arg); });
    return DDI_SUCCESS;
}

void ddi_trigger_softintr(ddi_softintr_t id) {
    if (is_live(id, __func__) && id->callback)
        id->callback->schedule();
}

void ddi_remove_softintr(ddi_softintr_t id) {
    remove(id, __func__);
}

int ddi_intr_get_supported_types(dev_info_t* dip, int* types) {
    *types = has_line(__func__, dip, 0) ? DDI_INTR_TYPE_FIXED : 0;
    if (*types != 0 && Device::from(dip, __func__)->state().bus.simulated_config != nullptr)
        *types |= DDI_INTR_TYPE_MSI;
    return *types != 0 ? DDI_SUCCESS : DDI_INTR_NOTFOUND;
}

int ddi_intr_get_nintrs(dev_info_t* dip, int type, int* count) {
    if (!has_type(dip, type))
        return DDI_EINVAL;
    return ddi_dev_nintrs(dip, count) == DDI_SUCCESS ? DDI_SUCCESS : DDI_INTR_NOTFOUND;
}

int ddi_intr_get_navail(dev_info_t* dip, int type, int* count) {
    return ddi_intr_get_nintrs(dip, type, count);
}

int ddi_intr_alloc(dev_info_t* dip, ddi_intr_handle_t* handles, int type, int first, int count,
                   int* actual, int behaviour) {
    *actual = 0;
    if (!has_type(dip, type) || first < 0 || count < 1)
        return DDI_EINVAL;
    if (!has_line(__func__, dip, first))
        return DDI_INTR_NOTFOUND;
    const int available = std::min(count, static_cast<int>(line_count(dip)) - first);
    if (available < count && behaviour == DDI_INTR_ALLOC_STRICT) {
        *actual = available;
        return DDI_EAGAIN;
    }
    for (int number = first; number < first + available; ++number) {
        ddi_interrupt* claimed = claim_line(__func__, dip, number);
        if (claimed == nullptr)
            break;
        claimed->is_message = type == DDI_INTR_TYPE_MSI;
        handles[number] = claimed;
        ++*actual;
    }
    return *actual != 0 ? DDI_SUCCESS : DDI_EINVAL;
}

int ddi_intr_free(ddi_intr_handle_t handle) {
    return remove(handle, __func__);
}

int ddi_intr_get_cap(ddi_intr_handle_t handle, int* flags) {
    if (!is_live(handle, __func__))
        return DDI_EINVAL;
    const InterruptLine* line = handle->line;
    const bool has_level =
        line != nullptr && (line->hardware ? line->hardware->has_level() : line->has_model);
    if (handle->is_message)
        *flags = DDI_INTR_FLAG_EDGE | DDI_INTR_FLAG_BLOCK;
    else
        *flags = has_level ? DDI_INTR_FLAG_LEVEL : DDI_INTR_FLAG_EDGE;
    return DDI_SUCCESS;
}

int ddi_intr_get_pri(ddi_intr_handle_t handle, uint_t* level) {
    *level = priority;
    return is_live(handle, __func__) ? DDI_SUCCESS : DDI_EINVAL;
}

uint_t ddi_intr_get_hilevel_pri() {
    return high_level;
}

int ddi_intr_add_handler(ddi_intr_handle_t handle, ddi_intr_handler_t* handler, void* arg1,
                         void* arg2) {
    if (!is_live(handle, __func__) || handler == nullptr || handle->callback)
        return DDI_EINVAL;
    handle->set_handler(
        [=] { return handler(static_cast<caddr_t>(arg1), static_cast<caddr_t>(arg2)); });
    return DDI_SUCCESS;
}

int ddi_intr_remove_handler(ddi_intr_handle_t handle) {
    if (!is_live(handle, __func__) || !handle->callback || handle->is_enabled)
        return DDI_EINVAL;
    handle->remove_handler(__func__);
    return DDI_SUCCESS;
}

int ddi_intr_enable(ddi_intr_handle_t handle) {
    if (!is_live(handle, __func__) || !handle->line || !handle->callback || handle->is_enabled)
        return DDI_EINVAL;
    return handle->enable() ? DDI_SUCCESS : DDI_FAILURE;
}

int ddi_intr_disable(ddi_intr_handle_t handle) {
    if (!is_live(handle, __func__) || !handle->is_enabled)
        return DDI_EINVAL;
    handle->is_enabled = false;
    handle->show_in_config();
    if (handle->callback->is_pending())
        handle->line->raised = true;
    handle->callback->cancel(__func__);
    return DDI_SUCCESS;
}

int ddi_intr_block_enable(ddi_intr_handle_t* handles, int count) {
    for (int done = 0; done < count; ++done) {
        if (const int error = ddi_intr_enable(handles[done]); error != DDI_SUCCESS) {
            ddi_intr_block_disable(handles, done);
            return error;
        }
    }
    return count > 0 ? DDI_SUCCESS : DDI_EINVAL;
}

int ddi_intr_block_disable(ddi_intr_handle_t* handles, int count) {
    int result = count > 0 ? DDI_SUCCESS : DDI_EINVAL;
    for (int done = 0; done < count; ++done) {
        if (const int error = ddi_intr_disable(handles[done]); error != DDI_SUCCESS)
            result = error;
    }
    return result;
}

int ddi_intr_add_softint(dev_info_t* dip, ddi_softint_handle_t* handle, int /*priority*/,
                         ddi_intr_handler_t* handler, void* arg1) {
    ddi_interrupt* soft = *handle = handler ? add_soft(__func__, dip) : nullptr;
    if (soft == nullptr)
        return DDI_EINVAL;
    soft->set_handler([=] {
        return handler(static_cast<caddr_t>(arg1), static_cast<caddr_t>(soft->soft_argument));
    });
    return DDI_SUCCESS;
}

int ddi_intr_trigger_softint(ddi_softint_handle_t handle, void* arg2) {
    if (!is_live(handle, __func__) || !handle->callback)
        return DDI_EINVAL;
    if (handle->callback->is_pending())
        return DDI_EPENDING;
    handle->soft_argument = arg2;
    handle->callback->schedule();
    return DDI_SUCCESS;
}

int ddi_intr_remove_softint(ddi_softint_handle_t handle) {
    return remove(handle, __func__);
}

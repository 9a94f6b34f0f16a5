// A driver's calls for its device's interrupts, by the older interface and by the newer.
#include "daemon/ddi/device/interrupt.h"
#include "daemon/ddi/services/services.h"

using namespace devmap::ddi;

namespace {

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

} // namespace

int ddi_dev_nintrs(dev_info_t* dip, int* count) {
    *count = has_line(__func__, dip, 0) ? static_cast<int>(line_count(dip)) : 0;
    return *count != 0 ? DDI_SUCCESS : DDI_FAILURE;
}

int ddi_intr_hilevel(dev_info_t* /*dip*/, uint_t /*number*/) {
    return usual_interrupt_priority >= high_level;
}

int ddi_get_iblock_cookie(dev_info_t* dip, uint_t number, ddi_iblock_cookie_t* cookie) {
    if (!has_line(__func__, dip, number))
        return DDI_INTR_NOTFOUND;
    give_interrupt_cookies(cookie, nullptr, number);
    return DDI_SUCCESS;
}

int ddi_add_intr(dev_info_t* dip, uint_t number, ddi_iblock_cookie_t* cookie,
                 ddi_idevice_cookie_t* device_cookie, uint_t (*handler)(caddr_t), caddr_t arg) {
    if (!has_line(__func__, dip, number))
        return DDI_INTR_NOTFOUND;
    ddi_interrupt* interrupt = handler ? claim_line(__func__, dip, number) : nullptr;
    if (interrupt == nullptr)
        return DDI_FAILURE;
    give_interrupt_cookies(cookie, device_cookie, number);
    interrupt->set_handler([=] { return handler(arg); });
    if (interrupt->enable())
        return DDI_SUCCESS;
    remove_interrupt(interrupt, __func__);
    return DDI_FAILURE;
}

void ddi_remove_intr(dev_info_t* dip, uint_t number, ddi_iblock_cookie_t /*cookie*/) {
    const Device* device = Device::from(dip, __func__);
    if (device && number < max_interrupts && device->state().interrupts.at(number).handler)
        remove_interrupt(device->state().interrupts.at(number).handler, __func__);
    else
        report_bug(__func__, "interrupt {} has no handler", number);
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
    return remove_interrupt(handle, __func__);
}

int ddi_intr_get_cap(ddi_intr_handle_t handle, int* flags) {
    if (!is_live_interrupt(handle, __func__))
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

int ddi_intr_set_cap(ddi_intr_handle_t handle, int flags) {
    int present = 0;
    if (!is_live_interrupt(handle, __func__) ||
        (flags != DDI_INTR_FLAG_LEVEL && flags != DDI_INTR_FLAG_EDGE))
        return DDI_EINVAL;
    if (handle->callback)
        return DDI_FAILURE;
    ddi_intr_get_cap(handle, &present);
    return (present & flags) != 0 ? DDI_SUCCESS : DDI_ENOTSUP;
}

int ddi_intr_set_mask(ddi_intr_handle_t handle) {
    return is_live_interrupt(handle, __func__) && handle->is_enabled ? DDI_ENOTSUP : DDI_EINVAL;
}

int ddi_intr_clr_mask(ddi_intr_handle_t handle) {
    return is_live_interrupt(handle, __func__) && handle->is_enabled ? DDI_ENOTSUP : DDI_EINVAL;
}

int ddi_intr_get_pending(ddi_intr_handle_t handle, int* is_pending) {
    *is_pending = 0;
    return is_live_interrupt(handle, __func__) ? DDI_ENOTSUP : DDI_EINVAL;
}

int ddi_intr_get_pri(ddi_intr_handle_t handle, uint_t* priority) {
    return read_interrupt_priority(handle, priority, __func__);
}

int ddi_intr_set_pri(ddi_intr_handle_t handle, uint_t priority) {
    if (!is_live_interrupt(handle, __func__) || priority < DDI_INTR_PRI_MIN ||
        priority > DDI_INTR_PRI_MAX)
        return DDI_EINVAL;
    if (handle->callback)
        return DDI_FAILURE;
    if (priority >= high_level)
        return DDI_ENOTSUP;
    handle->priority = priority;
    return DDI_SUCCESS;
}

uint_t ddi_intr_get_hilevel_pri() {
    return high_level;
}

int ddi_intr_add_handler(ddi_intr_handle_t handle, ddi_intr_handler_t* handler, void* arg1,
                         void* arg2) {
    if (!is_live_interrupt(handle, __func__) || handler == nullptr || handle->callback)
        return DDI_EINVAL;
    handle->set_handler(
        [=] { return handler(static_cast<caddr_t>(arg1), static_cast<caddr_t>(arg2)); });
    return DDI_SUCCESS;
}

int ddi_intr_remove_handler(ddi_intr_handle_t handle) {
    if (!is_live_interrupt(handle, __func__) || !handle->callback || handle->is_enabled)
        return DDI_EINVAL;
    handle->remove_handler(__func__);
    return DDI_SUCCESS;
}

int ddi_intr_enable(ddi_intr_handle_t handle) {
    if (!is_live_interrupt(handle, __func__) || !handle->line || !handle->callback ||
        handle->is_enabled)
        return DDI_EINVAL;
    return handle->enable() ? DDI_SUCCESS : DDI_FAILURE;
}

int ddi_intr_disable(ddi_intr_handle_t handle) {
    if (!is_live_interrupt(handle, __func__) || !handle->is_enabled)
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

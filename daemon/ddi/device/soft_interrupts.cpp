// Soft interrupts, by the older interface and by the newer.
#include "daemon/ddi/device/interrupt.h"
#include "daemon/ddi/services/services.h"

using namespace devmap::ddi;

namespace {

ddi_interrupt* add_soft(const char* call, dev_info_t* dip) {
    Device* device = Device::from(dip, call);
    return device
               ? &services().resources.add(std::make_unique<ddi_interrupt>(call, *device, nullptr))
               : nullptr;
}

} // namespace

int ddi_get_soft_iblock_cookie(dev_info_t* /*dip*/, int /*preference*/,
                               ddi_iblock_cookie_t* cookie) {
    give_interrupt_cookies(cookie, nullptr, 0);
    return DDI_SUCCESS;
}

int ddi_add_softintr(dev_info_t* dip, int /*preference*/, ddi_softintr_t* id,
                     ddi_iblock_cookie_t* cookie, ddi_idevice_cookie_t* device_cookie,
                     uint_t (*handler)(caddr_t), caddr_t arg) {
    *id = handler ? add_soft(__func__, dip) : nullptr;
    if (*id == nullptr)
        return DDI_FAILURE;
    give_interrupt_cookies(cookie, device_cookie, 0);
    (*id)->set_handler([=] { return handler(arg); });
    return DDI_SUCCESS;
}

void ddi_trigger_softintr(ddi_softintr_t id) {
    if (is_live_interrupt(id, __func__) && id->callback)
        id->callback->schedule();
}

void ddi_remove_softintr(ddi_softintr_t id) {
    remove_interrupt(id, __func__);
}

int ddi_intr_add_softint(dev_info_t* dip, ddi_softint_handle_t* handle, int priority,
                         ddi_intr_handler_t* handler, void* arg1) {
    ddi_interrupt* soft = *handle = handler ? add_soft(__func__, dip) : nullptr;
    if (soft == nullptr)
        return DDI_EINVAL;
    soft->priority = priority;
    soft->set_handler([=] {
        return handler(static_cast<caddr_t>(arg1), static_cast<caddr_t>(soft->soft_argument));
    });
    return DDI_SUCCESS;
}

int ddi_intr_trigger_softint(ddi_softint_handle_t handle, void* arg2) {
    if (!is_live_interrupt(handle, __func__) || !handle->callback)
        return DDI_EINVAL;
    if (handle->callback->is_pending())
        return DDI_EPENDING;
    handle->soft_argument = arg2;
    handle->callback->schedule();
    return DDI_SUCCESS;
}

int ddi_intr_get_softint_pri(ddi_softint_handle_t handle, uint_t* priority) {
    return read_interrupt_priority(handle, priority, __func__);
}

int ddi_intr_set_softint_pri(ddi_softint_handle_t handle, uint_t priority) {
    if (!is_live_interrupt(handle, __func__) || priority < DDI_INTR_SOFTPRI_MIN ||
        priority > DDI_INTR_SOFTPRI_MAX)
        return DDI_EINVAL;
    handle->priority = priority;
    return DDI_SUCCESS;
}

int ddi_intr_remove_softint(ddi_softint_handle_t handle) {
    return remove_interrupt(handle, __func__);
}

// How an interrupt gets from its line to its handler.
#include "daemon/ddi/device/interrupt.h"

#include "common/error.h"
#include "daemon/ddi/kernel.h"
#include "daemon/ddi/services/services.h"
#include "daemon/os/log.h"

#include <devmap/model.h>

#include <cstring>

namespace devmap::ddi {

bool is_live_interrupt(ddi_interrupt* interrupt, const char* call) {
    return services().resources.require<ddi_interrupt>(interrupt, call) != nullptr;
}

int remove_interrupt(ddi_interrupt* interrupt, const char* call) {
    if (!is_live_interrupt(interrupt, call))
        return DDI_EINVAL;
    interrupt->remove_handler(call);
    services().resources.remove(interrupt);
    return DDI_SUCCESS;
}

int read_interrupt_priority(ddi_interrupt* interrupt, uint_t* priority, const char* call) {
    if (!is_live_interrupt(interrupt, call))
        return DDI_EINVAL;
    *priority = interrupt->priority;
    return DDI_SUCCESS;
}

void give_interrupt_cookies(ddi_iblock_cookie_t* cookie, ddi_idevice_cookie_t* device_cookie,
                            uint_t vector) {
    if (cookie != nullptr)
        *cookie = reinterpret_cast<ddi_iblock_cookie_t>(std::uintptr_t{usual_interrupt_priority});
    if (device_cookie != nullptr)
        *device_cookie = {static_cast<ushort_t>(vector), usual_interrupt_priority};
}

} // namespace devmap::ddi

using namespace devmap::ddi;

ddi_interrupt::ddi_interrupt(const char* made_by, Device& owner, InterruptLine* line)
    : Resource(made_by), owner(owner), line(line) {
    if (line != nullptr)
        line->handler = this;
}

void ddi_interrupt::stop() {
    remove_handler("the removal of an interrupt");
    if (line != nullptr)
        line->handler = nullptr;
}

void ddi_interrupt::set_handler(std::function<uint_t()> handler) {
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

void ddi_interrupt::remove_handler(const char* call) {
    is_enabled = false;
    if (const std::shared_ptr<Callback> removed = std::move(callback))
        removed->cancel(call);
}

bool ddi_interrupt::enable() {
    // The handler's return unmasks a line that is raised.
    is_enabled = line->raised || line->unmask();
    show_in_config();
    serve_line();
    return is_enabled;
}

void ddi_interrupt::show_in_config() const {
    const auto& lines = owner.state().interrupts;
    if (is_message)
        owner.state().bus.simulated_config->set_msi_enabled(
            std::any_of(lines.begin(), lines.end(), [](const InterruptLine& each) {
                return each.handler != nullptr && each.handler->is_enabled;
            }));
}

void ddi_interrupt::serve_line() {
    if (is_enabled && (line->raised.exchange(false) || line->is_high))
        callback->schedule();
}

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

#pragma once

#include "daemon/ddi/device/state.h"
#include "daemon/ddi/services/callback.h"
#include "daemon/ddi/services/resources.h"

namespace devmap::ddi {

/// A priority is only a number that the driver can read back: every handler may take any mutex.
constexpr uint_t usual_interrupt_priority = 5;

/// If not, it is reported as the driver's bug.
bool is_live_interrupt(ddi_interrupt* interrupt, const char* call);
/// Waits for the handler if it is running.
int remove_interrupt(ddi_interrupt* interrupt, const char* call);
int read_interrupt_priority(ddi_interrupt* interrupt, uint_t* priority, const char* call);
void give_interrupt_cookies(ddi_iblock_cookie_t* cookie, ddi_idevice_cookie_t* device_cookie,
                            uint_t vector);

} // namespace devmap::ddi

/// One of a device's lines, or with no line a soft interrupt.
struct ddi_interrupt final : devmap::ddi::Resource {
    static constexpr const char* noun = "an interrupt";

    ddi_interrupt(const char* made_by, devmap::ddi::Device& owner,
                  devmap::ddi::InterruptLine* line);

    const devmap::ddi::Device* device() const override { return &owner; }
    void stop() override;

    void set_handler(std::function<uint_t()> handler);
    void remove_handler(const char* call);
    /// A line that was raised while it was disabled is served now.
    bool enable();
    void show_in_config() const;
    void serve_line();

    devmap::ddi::Device& owner;
    devmap::ddi::InterruptLine* line;
    std::shared_ptr<devmap::ddi::Callback> callback;
    uint_t priority = devmap::ddi::usual_interrupt_priority;
    bool is_enabled = false;
    /// MSI: each rise of the line is one interrupt, however long it stays high.
    bool is_message = false;
    void* soft_argument = nullptr;
};

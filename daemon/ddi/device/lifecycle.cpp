#include "daemon/ddi/device/lifecycle.h"

#include "daemon/ddi/device/state.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/ddi/services/services.h"
#include "daemon/os/log.h"

namespace devmap::ddi {
namespace {

/// For the close entry points that are running, or due when their fiber has its turn.
constexpr std::chrono::seconds close_limit{1};

/// Why the driver will not have the device, or null.
const char* offer(Device& device) {
    const dev_ops& entries = *device.driver().own_dev_ops();
    if (is_implemented(entries.devo_identify)) {
        const DriverCall call(device, "identify", {});
        if (entries.devo_identify(device.dip()) == DDI_NOT_IDENTIFIED)
            return "the driver's identify entry point does not know the name of its file";
    }
    if (is_implemented(entries.devo_probe)) {
        const DriverCall call(device, "probe", {});
        const int verdict = entries.devo_probe(device.dip());
        if (verdict != DDI_PROBE_SUCCESS && verdict != DDI_PROBE_DONTCARE)
            return "the driver's probe entry point did not find the device";
    }
    if (!is_implemented(entries.devo_attach))
        return "the driver has no attach entry point";
    const DriverCall call(device, "attach", {});
    if (entries.devo_attach(device.dip(), DDI_ATTACH) != DDI_SUCCESS)
        return "the driver's attach entry point failed";
    return nullptr;
}

/// We know each node's device without asking, but a kernel would rely on the answer.
void check_getinfo(Device& device) {
    const auto getinfo = device.driver().own_dev_ops()->devo_getinfo;
    if (!is_implemented(getinfo))
        return;
    const DriverCall call(device, "getinfo", {});
    for (const Node& node : std::vector(device.state().nodes)) {
        auto* dev =
            reinterpret_cast<void*>(makedevice(device.driver().major_number(), node.number));
        void* answer = nullptr;
        if (getinfo(nullptr, DDI_INFO_DEVT2DEVINFO, dev, &answer) == DDI_SUCCESS &&
            answer != device.dip())
            report_bug("getinfo", "names another device for node {}", node.name);
    }
}

void stop_hardware(Device& device) {
    const DriverCall call(device, "detach", {});
    services().resources.remove_leaked(
        [&](const Resource& resource) { return resource.device() == &device; });
    leave_bus(device);
    device.state().nodes.clear();
    device.state().interrupts.front().hardware_watch.reset();
    for (const auto& set : device.state().register_sets) {
        if (os::Responder* model = set->responder())
            model->unplug();
    }
}

void start_models(Device& device) try {
    DeviceState& state = device.state();
    std::string first_name;
    for (const auto& set : state.register_sets) {
        os::Responder* model = set->responder();
        if (model == nullptr || set == state.bus.config)
            continue;
        model->plug_in(
            {.set_interrupt =
                 [&state](unsigned line, bool is_high) {
                     state.interrupts.at(line).set_level(is_high);
                 },
             .dma =
                 [&device](std::uint64_t address, std::span<std::byte> bytes, bool is_write) {
                     return perform_dma(device, address, bytes, is_write);
                 }});
        if (first_name.empty())
            first_name.append(model->name()).push_back('\0');
    }
    if (!first_name.empty())
        state.properties.set(DDI_DEV_T_NONE, "model", Properties::Type::string, first_name);
} catch (const std::exception& error) {
    stop_hardware(device);
    throw std::runtime_error(fmt::format("cannot attach {}: {}", device.name(), error.what()));
}

/// Line 0 is also that of the first UIO node that has an interrupt.
void wire_interrupts(DeviceState& state) {
    InterruptLine& first = state.interrupts.front();
    for (const auto& set : state.register_sets) {
        if (set->responder() != nullptr) {
            for (InterruptLine& line : state.interrupts)
                line.has_model = true;
        } else if (!first.hardware) {
            first.hardware = os::UioInterrupt::of(set->file());
        }
    }
    if (first.hardware || first.has_model)
        state.properties.set(DDI_DEV_T_NONE, "interrupt-wired", Properties::Type::any, {});
}

} // namespace

void attach_device(Device& device) {
    DeviceState& state = device.state();
    wire_interrupts(state);
    join_bus(device);
    start_models(device);
    const char* refusal = offer(device);
    if (refusal == nullptr) {
        state.is_attached = true;
        ++device.driver().attached_devices;
    } else {
        stop_hardware(device);
    }

    // A driver takes its default for a value that it cannot read, which is not what the user meant.
    if (const auto complaint = state.properties.misread_option())
        throw std::runtime_error(fmt::format("cannot attach {}: {}", device.name(), *complaint));
    if (refusal != nullptr)
        throw std::runtime_error(fmt::format(
            "cannot attach {}: {}{}", device.name(), refusal,
            state.lacked_register_set
                ? fmt::format("; it wanted register set {}, and each reg=SIZE gives it one",
                              *state.lacked_register_set)
                : ""));
    for (const std::string& name : state.properties.unread_options())
        log::warning("{} attached without reading its property '{}'; is it mistyped?",
                     device.name(), name);
    check_getinfo(device);
}

void detach_device(Device& device) {
    DeviceState& state = device.state();
    Driver& driver = device.driver();
    const auto detach = driver.own_dev_ops()->devo_detach;
    state.is_attached = false;
    if (!driver.opens.closed.wait_until([&] { return state.open_nodes == 0; },
                                        Clock::now() + close_limit)) {
        log::warning("{} is not detached: it is still open, or its driver is asleep in a call",
                     device.name());
    } else if (is_implemented(detach)) {
        const DriverCall call(device, "detach", {});
        if (detach(device.dip(), DDI_DETACH) == DDI_SUCCESS)
            --driver.attached_devices;
        else
            log::warning("{} is not detached: the driver refused", device.name());
    } else if (reinterpret_cast<void*>(detach) == reinterpret_cast<void*>(nulldev)) {
        --driver.attached_devices;
    }
    stop_hardware(device);
}

} // namespace devmap::ddi

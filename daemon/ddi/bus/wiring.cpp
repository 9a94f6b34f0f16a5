#include "daemon/ddi/bus/wiring.h"

#include "daemon/ddi/bus/tree.h"
#include "daemon/ddi/device/state.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/ddi/loader/imports.h"

#include <fmt/core.h>

#include <bit>

#include <sys/pci.h>

namespace devmap::ddi {
namespace {

/// Simulated registers are said to lie from here to 4 GiB.
constexpr std::uint64_t first_bar_address = 0x80000000;
constexpr std::uint64_t smallest_bar = 16;

template <typename T>
Properties::Bytes bytes_of_all(const std::vector<T>& items) {
    return items.empty() ? ""
                         : Properties::Bytes(reinterpret_cast<const char*>(items.data()),
                                             items.size() * sizeof(T));
}

void publish_number(Device& device, const char* name, std::uint32_t value) {
    device.state().properties.set_default(name, Properties::Type::int32,
                                          bytes_of_all(std::vector{value}));
}

/// Nothing if the user did not give it.
std::optional<std::uint32_t> option_of(Device& device, const char* name, std::uint32_t most) {
    if (!ddi_prop_exists(DDI_DEV_T_ANY, device.dip(), 0, name))
        return std::nullopt;
    const std::int64_t value = ddi_prop_get_int64(DDI_DEV_T_ANY, device.dip(), 0, name, -1);
    if (value < 0 || value > most)
        throw std::runtime_error(fmt::format("{} must be a number from 0 to {:#x}", name, most));
    return value;
}

std::optional<PciIdentity> given_identity(Device& device) {
    // To a driver of the first release these are properties like any other, and its sets stay as
    // they are.
    if (is_of_first_release(ElfFile(device.driver().path())))
        return std::nullopt;
    const auto half = [&device](const char* name) {
        return static_cast<std::uint16_t>(option_of(device, name, UINT16_MAX).value_or(0));
    };
    const bool has_vendor = option_of(device, "vendor-id", UINT16_MAX - 1).has_value();
    if (has_vendor != option_of(device, "device-id", UINT16_MAX).has_value())
        throw std::runtime_error("a PCI device needs both vendor-id and device-id");
    if (!has_vendor)
        return std::nullopt;
    return PciIdentity{
        half("vendor-id"),
        half("device-id"),
        half("subsystem-vendor-id"),
        half("subsystem-id"),
        static_cast<std::uint8_t>(option_of(device, "revision-id", UINT8_MAX).value_or(0)),
        option_of(device, "class-code", 0xffffff).value_or(0xff0000)};
}

/// One for each register set, each at a multiple of its size.
std::vector<Bar> assign_addresses(const Device& device, const RealConfigSpace* real) {
    std::vector<Bar> bars;
    std::uint64_t next = first_bar_address;
    for (const auto& set : device.state().register_sets) {
        const std::uint64_t size =
            std::bit_ceil(std::max<std::uint64_t>(set->bytes().size(), smallest_bar));
        const Bar made_up{static_cast<unsigned>(bars.size()), (next + size - 1) / size * size,
                          size};
        next = made_up.address + size;
        bars.push_back(real != nullptr ? real->bar_of(set->file()).value_or(made_up) : made_up);
    }
    return bars;
}

pci_regspec_t describe_bar(const Bar& bar, std::uint32_t place, std::uint64_t address) {
    const std::uint32_t space =
        bar.address + bar.size - 1 > UINT32_MAX ? PCI_ADDR_MEM64 : PCI_ADDR_MEM32;
    return {space | place | (PCI_CONF_BASE0 + bar.number * PCI_BASE_SIZE) % PCI_CONF_HDR_SIZE,
            static_cast<uint_t>(address >> 32), static_cast<uint_t>(address),
            static_cast<uint_t>(bar.size >> 32), static_cast<uint_t>(bar.size)};
}

/// For a device that is on no PCI bus.
std::vector<regspec> plain_registers(const Device& device, const std::vector<Bar>& bars) {
    std::vector<regspec> sets;
    sets.reserve(bars.size());
    for (const Bar& bar : bars)
        sets.push_back({0, static_cast<uint_t>(bar.address),
                        static_cast<uint_t>(device.register_set(sets.size())->bytes().size())});
    return sets;
}

/// What a device of this class answers to at fixed addresses, beside its BARs.
std::vector<pci_regspec_t> fixed_ranges(std::uint32_t class_code, std::uint32_t place) {
    const std::uint32_t kind = class_code >> 8;
    if (kind != (PCI_CLASS_DISPLAY << 8 | PCI_DISPLAY_VGA) && kind != PCI_NONE_VGA)
        return {};
    const std::uint32_t fixed = PCI_RELOCAT_B | PCI_ALIAS_B | place;
    return {{fixed | PCI_ADDR_IO, 0, 0x3b0, 0, 0xc},
            {fixed | PCI_ADDR_IO, 0, 0x3c0, 0, 0x20},
            {fixed | PCI_ADDR_MEM32, 0, 0xa0000, 0, 0x20000}};
}

/// `reg` has an element for each register set.
void publish_registers(Device& device, const std::vector<Bar>& bars,
                       const std::vector<pci_regspec_t>& fixed, std::uint32_t place,
                       bool has_config_as_set) {
    std::vector<pci_regspec_t> wanted, assigned;
    if (has_config_as_set)
        wanted.push_back({PCI_ADDR_CONFIG | place});
    for (const Bar& bar : bars) {
        wanted.push_back(describe_bar(bar, place, 0));
        assigned.push_back(describe_bar(bar, place | PCI_RELOCAT_B, bar.address));
    }
    wanted.insert(wanted.end(), fixed.begin(), fixed.end());
    assigned.insert(assigned.end(), fixed.begin(), fixed.end());
    Properties& properties = device.state().properties;
    properties.set_default("reg", Properties::Type::int32,
                           device.state().bus.config ? bytes_of_all(wanted)
                                                     : bytes_of_all(plain_registers(device, bars)));
    properties.set_default("assigned-addresses", Properties::Type::int32, bytes_of_all(assigned));
}

void publish_identity(Device& device, const PciIdentity& identity) {
    publish_number(device, "vendor-id", identity.vendor);
    publish_number(device, "device-id", identity.device);
    publish_number(device, "subsystem-vendor-id", identity.subsystem_vendor);
    publish_number(device, "subsystem-id", identity.subsystem);
    publish_number(device, "revision-id", identity.revision);
    publish_number(device, "class-code", identity.class_code);
    device.state().properties.set_default(
        "compatible", Properties::Type::strings,
        fmt::format("pci{:x},{:x}", identity.vendor, identity.device) + '\0');
}

std::shared_ptr<ConfigSpace> simulate_config(Device& device, const PciIdentity& identity,
                                             const std::vector<Bar>& bars) {
    if (bars.size() > PCI_BASE_NUM ||
        (!bars.empty() && bars.back().address + bars.back().size - 1 > UINT32_MAX))
        throw std::runtime_error("a simulated PCI device has at most six register sets, which must "
                                 "fit in 2 GiB; put the largest first");
    const auto vectors = std::min<unsigned>(
        ddi_prop_get_int(DDI_DEV_T_ANY, device.dip(), 0, "interrupts", 1), max_interrupts);
    const auto config = std::make_shared<SimulatedConfigSpace>(identity, bars, vectors);
    device.state().bus.simulated_config = config.get();
    return config;
}

} // namespace

void join_bus(Device& device) try {
    DeviceState& state = device.state();
    std::shared_ptr<RealConfigSpace> real;
    for (auto set = state.register_sets.begin(); !real && set != state.register_sets.end(); ++set)
        real = RealConfigSpace::behind((*set)->file());
    const std::vector<Bar> bars = assign_addresses(device, real.get());
    const std::optional<PciIdentity> given = given_identity(device);
    const std::shared_ptr<ConfigSpace> config =
        real || !given ? real : simulate_config(device, *given, bars);
    if (config) {
        const PciIdentity identity = config->identity();
        if (given && (given->vendor != identity.vendor || given->device != identity.device))
            throw std::runtime_error(
                fmt::format("the real device has vendor-id={:#06x} and device-id={:#06x}",
                            identity.vendor, identity.device));
        publish_identity(device, identity);
        state.bus.config = os::DeviceMemory::answered_by(config, config->size());
    }
    const std::uint32_t place = real ? real->place()
                                     : static_cast<std::uint32_t>(device.instance() % 32)
                                           << PCI_REG_DEV_SHIFT;
    const auto fixed = fixed_ranges(given && !real ? given->class_code : 0, place);
    publish_registers(device, bars, fixed, place, given.has_value());
    publish_number(device, "interrupts", 1);
    if (given)
        state.register_sets.insert(state.register_sets.begin(), state.bus.config);
    for (const pci_regspec_t& range : fixed)
        state.register_sets.push_back(os::DeviceMemory::allocate(range.pci_size_low));
    join_tree(device, config ? std::optional(place) : std::nullopt);
} catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("cannot attach {}: {}", device.name(), error.what()));
}

void leave_bus(Device& device) {
    BusState& bus = device.state().bus;
    bus.dma_retries.clear();
    if (const auto retrier = std::exchange(bus.dma_retrier, nullptr))
        retrier->cancel("detach");
}

} // namespace devmap::ddi

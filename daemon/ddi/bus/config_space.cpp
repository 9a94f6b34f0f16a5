#include "daemon/ddi/bus/config_space.h"

#include "daemon/os/log.h"
#include "libdevmap/os/syscall.h"

#include <bit>
#include <filesystem>
#include <fstream>
#include <sstream>

#include <fcntl.h>
#include <sys/pci.h>
#include <unistd.h>

namespace devmap::ddi {
namespace {

constexpr std::size_t power_capability = 0x40, msi_capability = 0x50;

/// In sysfs, or empty.
std::string pci_directory_of(const os::DeviceFile& file) {
    std::error_code absent;
    const std::filesystem::path directory =
        file.uio_directory.empty()
            ? std::filesystem::canonical(file.path, absent).parent_path()
            : std::filesystem::canonical(file.uio_directory + "/device", absent);
    const bool is_pci = !file.path.empty() && std::filesystem::canonical(directory / "subsystem",
                                                                         absent) == "/sys/bus/pci";
    return is_pci ? directory.string() : "";
}

} // namespace

PciIdentity ConfigSpace::identity() {
    const auto read = [this](std::uint64_t offset, std::size_t width) {
        std::uint32_t value = 0;
        transfer(offset, std::as_writable_bytes(std::span(&value, 1)).first(width), false);
        return value;
    };
    const auto half = [&read](std::uint64_t offset) {
        return static_cast<std::uint16_t>(read(offset, 2));
    };
    return {half(PCI_CONF_VENID),
            half(PCI_CONF_DEVID),
            half(PCI_CONF_SUBVENID),
            half(PCI_CONF_SUBSYSID),
            static_cast<std::uint8_t>(read(PCI_CONF_REVID, 1)),
            read(PCI_CONF_REVID, 4) >> 8};
}

SimulatedConfigSpace::SimulatedConfigSpace(const PciIdentity& identity,
                                           const std::vector<Bar>& bars, unsigned vectors) {
    define(PCI_CONF_VENID, 2, identity.vendor);
    define(PCI_CONF_DEVID, 2, identity.device);
    define(PCI_CONF_COMM, 2, PCI_COMM_MAE | PCI_COMM_ME,
           PCI_COMM_IO | PCI_COMM_MAE | PCI_COMM_ME | PCI_COMM_PARITY_DETECT |
               PCI_COMM_SERR_ENABLE | PCI_COMM_INTX_DISABLE);
    define(PCI_CONF_STAT, 2, PCI_STAT_CAP);
    define(PCI_CONF_REVID, 4, identity.class_code << 8 | identity.revision);
    define(PCI_CONF_CACHE_LINESZ, 2, 0, UINT16_MAX);
    // Writing ones to a BAR, and reading it back, tells its size.
    for (const Bar& bar : bars)
        define(PCI_CONF_BASE0 + bar.number * PCI_BASE_SIZE, 4,
               static_cast<std::uint32_t>(bar.address),
               static_cast<std::uint32_t>(~(bar.size - 1)));
    define(PCI_CONF_SUBVENID, 2, identity.subsystem_vendor);
    define(PCI_CONF_SUBSYSID, 2, identity.subsystem);
    define(PCI_CONF_ILINE, 1, 0, UINT8_MAX);
    define(PCI_CONF_IPIN, 1, vectors != 0 ? PCI_INTA : 0);

    define(PCI_CONF_CAP_PTR, 1, power_capability);
    define(power_capability, 2, (vectors != 0 ? msi_capability << 8 : 0) | PCI_CAP_ID_PM);
    define(power_capability + PCI_PMCAP, 2, PCI_PMCAP_VER_1_1);
    define(power_capability + PCI_PMCSR, 2, PCI_PMCSR_D0, PCI_PMCSR_STATE_MASK);
    if (vectors != 0) {
        define(msi_capability, 2, PCI_CAP_ID_MSI);
        define(msi_capability + PCI_MSI_CTRL, 2,
               PCI_MSI_64BIT_MASK | std::bit_width(vectors - 1) << PCI_MSI_MMC_SHIFT,
               PCI_MSI_ENABLE_BIT | PCI_MSI_MME_MASK);
        define(msi_capability + PCI_MSI_ADDR_OFFSET, 4, 0, ~3u);
        define(msi_capability + PCI_MSI_ADDR_OFFSET + 4, 4, 0, UINT32_MAX);
        define(msi_capability + PCI_MSI_64BIT_DATA, 2, 0, UINT16_MAX);
    }
    // The rest is the device's own, and reads back what was written.
    std::fill(writable_.begin() + msi_capability + 0x10, writable_.end(), std::byte{0xff});
}

void SimulatedConfigSpace::define(std::size_t offset, std::size_t width, std::uint32_t value,
                                  std::uint32_t writable) {
    for (std::size_t i = 0; i < width; ++i) {
        bytes_.at(offset + i) = static_cast<std::byte>(value >> 8 * i);
        writable_.at(offset + i) = static_cast<std::byte>(writable >> 8 * i);
    }
}

bool SimulatedConfigSpace::transfer(std::uint64_t offset, std::span<std::byte> bytes,
                                    bool is_write) {
    if (offset + bytes.size() > size())
        return false;
    for (std::byte& byte : bytes) {
        std::byte& kept = bytes_.at(offset);
        const std::byte writable = writable_.at(offset++);
        if (is_write)
            kept = (kept & ~writable) | (byte & writable);
        else
            byte = kept;
    }
    is_bus_master_ = (std::to_integer<int>(bytes_[PCI_CONF_COMM]) & PCI_COMM_ME) != 0;
    return true;
}

void SimulatedConfigSpace::set_msi_enabled(bool is_enabled) {
    std::byte& control = bytes_[msi_capability + PCI_MSI_CTRL];
    control = (control & ~std::byte{PCI_MSI_ENABLE_BIT}) |
              static_cast<std::byte>(is_enabled ? PCI_MSI_ENABLE_BIT : 0);
}

std::shared_ptr<RealConfigSpace> RealConfigSpace::behind(const os::DeviceFile& file) {
    auto made = std::make_shared<RealConfigSpace>();
    made->directory_ = pci_directory_of(file);
    if (made->directory_.empty())
        return nullptr;
    const std::string path = made->directory_ + "/config";
    made->file_ = os::Descriptor(::open(path.c_str(), O_RDWR | O_CLOEXEC));
    if (!made->file_)
        made->file_ = os::Descriptor(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    made->size_ =
        static_cast<std::size_t>(std::max<off_t>(::lseek(made->file_.get(), 0, SEEK_END), 0));
    return made->size_ != 0 ? made : nullptr;
}

bool RealConfigSpace::transfer(std::uint64_t offset, std::span<std::byte> bytes, bool is_write) {
    const auto at = static_cast<off_t>(offset);
    if ((is_write ? ::pwrite(file_.get(), bytes.data(), bytes.size(), at)
                  : ::pread(file_.get(), bytes.data(), bytes.size(), at)) == std::ssize(bytes))
        return true;
    log::complain(fmt::format(
        "cannot {} {}/config at {:#x}: {}", is_write ? "write" : "read", directory_, offset,
        is_write ? "the daemon's user may not write that file"
                 : "Linux shows only the first 64 bytes without CAP_SYS_ADMIN"));
    if (!is_write)
        std::fill(bytes.begin(), bytes.end(), std::byte{0xff});
    return true;
}

std::optional<Bar> RealConfigSpace::bar_of(const os::DeviceFile& file) const {
    if (pci_directory_of(file) != directory_)
        return std::nullopt;
    std::uint64_t map_address = 0;
    if (!file.uio_directory.empty())
        std::ifstream(
            fmt::format("{}/maps/map{}/addr", file.uio_directory, file.offset / os::page_size())) >>
            std::hex >> map_address;
    std::error_code ignored;
    const std::string name = std::filesystem::canonical(file.path, ignored).filename();
    std::ifstream table(directory_ + "/resource");
    std::uint64_t first = 0, last = 0, flags = 0;
    for (unsigned number = 0; number < PCI_BASE_NUM && table >> std::hex >> first >> last >> flags;
         ++number) {
        const bool is_its_map =
            map_address != 0 && first == (map_address & ~(os::page_size() - 1)) + file.skew;
        if (is_its_map || name.starts_with(fmt::format("resource{}", number)))
            return Bar{number, first, last - first + 1};
    }
    return std::nullopt;
}

std::uint32_t RealConfigSpace::place() const {
    // The directory is called DOMAIN:BUS:DEVICE.FUNCTION.
    std::istringstream name(directory_.substr(directory_.rfind('/') + 1));
    std::uint32_t domain = 0, bus = 0, device = 0, function = 0;
    char separator = 0;
    name >> std::hex >> domain >> separator >> bus >> separator >> device >> separator >> function;
    return bus << PCI_REG_BUS_SHIFT | device << PCI_REG_DEV_SHIFT | function << PCI_REG_FUNC_SHIFT;
}

} // namespace devmap::ddi

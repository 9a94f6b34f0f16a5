#include "daemon/os/uio_interrupt.h"

#include "common/error.h"

#include <filesystem>
#include <fstream>

#include <fcntl.h>
#include <linux/pci_regs.h>

namespace devmap::os {

std::unique_ptr<UioInterrupt> UioInterrupt::of(const DeviceFile& file) {
    if (file.uio_directory.empty())
        return nullptr;
    auto made = std::make_unique<UioInterrupt>();
    made->path_ = file.path;
    // Clients are lent the register set's descriptor, and could take its events. But some drivers
    // allow only one open.
    made->node_ = Descriptor(::open(file.path.c_str(), O_RDWR | O_CLOEXEC));
    if (!made->node_)
        made->node_ = Descriptor(::fcntl(file.descriptor.get(), F_DUPFD_CLOEXEC, 0));
    ::fcntl(made->descriptor(), F_SETFL, O_NONBLOCK);
    if (const int error = made->take(); error != 0 && error != EAGAIN)
        return nullptr;

    std::string name;
    std::ifstream(file.uio_directory + "/name") >> name;
    if (name == "uio_pci_generic") {
        std::error_code ignored;
        made->control_ = Control::by_configuration;
        made->configuration_path_ =
            std::filesystem::canonical(file.uio_directory + "/device/config", ignored);
    }
    return made;
}

int UioInterrupt::take() const {
    std::int32_t count = 0;
    return ::read(descriptor(), &count, sizeof count) < 0 ? errno : 0;
}

int UioInterrupt::write_one() const {
    const std::int32_t on = 1;
    return ::write(descriptor(), &on, sizeof on) < 0 ? errno : 0;
}

bool UioInterrupt::has_level() {
    if (control_ == Control::unknown)
        control_ = write_one() == ENOSYS ? Control::none : Control::by_write;
    return control_ != Control::none;
}

void UioInterrupt::unmask() {
    if (const int error = has_level() && control_ == Control::by_write ? write_one() : 0)
        fail("cannot enable the interrupt of " + path_, error);
    if (control_ != Control::by_configuration)
        return;

    if (!configuration_)
        configuration_ = Descriptor(::open(configuration_path_.c_str(), O_RDWR | O_CLOEXEC));
    // Both bytes are written, since QEMU overlooks a change that is made to the second alone.
    std::uint16_t command = 0;
    if (configuration_ &&
        ::pread(configuration_.get(), &command, sizeof command, PCI_COMMAND) > 0) {
        command &= ~PCI_COMMAND_INTX_DISABLE;
        if (::pwrite(configuration_.get(), &command, sizeof command, PCI_COMMAND) > 0)
            return;
    }
    fail("cannot enable the interrupt of " + path_ + " by writing to " + configuration_path_);
}

} // namespace devmap::os

// The functions of <sys/ddi_pci.h> and <sys/pci_cap.h>.
#include "daemon/ddi/device/access_handle.h"

#include <sys/pci_cap.h>

using namespace devmap::ddi;

namespace {

constexpr ddi_device_acc_attr_t config_attributes{DDI_DEVICE_ATTR_V0, DDI_STRUCTURE_LE_ACC};

/// Null, after a report, if the access would leave the handle's space.
template <typename T>
T* config_register(const char* call, ddi_acc_handle_t handle, off_t offset) {
    if (handle != nullptr && offset >= 0 &&
        static_cast<std::size_t>(offset) + sizeof(T) <= handle->bytes.size())
        return reinterpret_cast<T*>(handle->bytes.data() + offset);
    report_bug(call,
               "the handle is null or was freed, or offset {:#x} is outside configuration space",
               offset);
    return nullptr;
}

/// Runs `action` with a handle of its own.
int with_config(dev_info_t* dip, auto action) {
    ddi_acc_handle_t handle = nullptr;
    if (pci_config_setup(dip, &handle) != DDI_SUCCESS)
        return DDI_FAILURE;
    const int result = action(handle, handle->device->state().bus.saved_config);
    pci_config_teardown(&handle);
    return result;
}

} // namespace

int pci_config_setup(dev_info_t* dip, ddi_acc_handle_t* handle) {
    Device* device = Device::from(dip, __func__);
    if (device == nullptr)
        return DDI_FAILURE;
    const auto& config = device->state().bus.config;
    if (!config) {
        cmn_err(CE_WARN,
                "pci_config_setup: this is no PCI device; vendor-id=N and device-id=N make it one");
        return DDI_FAILURE;
    }
    *handle = AccessHandle::publish(
        std::make_unique<AccessHandle>(__func__, *device, config->bytes(), &config_attributes));
    return DDI_SUCCESS;
}

void pci_config_teardown(ddi_acc_handle_t* handle) {
    ddi_regs_map_free(handle);
}

#define DEFINE_CONFIG_ACCESS(bits)                                                                 \
    uint##bits##_t pci_config_get##bits(ddi_acc_handle_t handle, off_t offset) {                   \
        const auto* at = config_register<uint##bits##_t>(__func__, handle, offset);                \
        return at != nullptr ? ddi_get##bits(handle, at) : UINT##bits##_MAX;                       \
    }                                                                                              \
    void pci_config_put##bits(ddi_acc_handle_t handle, off_t offset, uint##bits##_t value) {       \
        if (auto* at = config_register<uint##bits##_t>(__func__, handle, offset))                  \
            ddi_put##bits(handle, at, value);                                                      \
    }

DEFINE_CONFIG_ACCESS(8)
DEFINE_CONFIG_ACCESS(16)
DEFINE_CONFIG_ACCESS(32)
DEFINE_CONFIG_ACCESS(64)

int pci_save_config_regs(dev_info_t* dip) {
    return with_config(dip, [](ddi_acc_handle_t handle, std::vector<uint32_t>& saved) {
        saved.clear();
        for (off_t offset = 0; offset < PCI_CAP_PTR_OFF; offset += 4)
            saved.push_back(pci_config_get32(handle, offset));
        return DDI_SUCCESS;
    });
}

int pci_restore_config_regs(dev_info_t* dip) {
    return with_config(dip, [](ddi_acc_handle_t handle, std::vector<uint32_t>& saved) {
        if (saved.empty())
            return DDI_FAILURE;
        // The command comes last, and without the status, whose bits a write would clear.
        for (off_t offset = PCI_CONF_CACHE_LINESZ; offset < PCI_CAP_PTR_OFF; offset += 4) {
            if (const uint32_t value = saved.at(offset / 4);
                pci_config_get32(handle, offset) != value)
                pci_config_put32(handle, offset, value);
        }
        pci_config_put16(handle, PCI_CONF_COMM, static_cast<uint16_t>(saved.at(PCI_CONF_COMM / 4)));
        saved.clear();
        return DDI_SUCCESS;
    });
}

int pci_cap_probe(ddi_acc_handle_t handle, uint16_t index, uint32_t* id, uint16_t* base) {
    if (index >= PCI_CAP_MAX_PTR || (pci_config_get16(handle, PCI_CONF_STAT) & PCI_STAT_CAP) == 0)
        return DDI_FAILURE;
    off_t link = PCI_CONF_CAP_PTR;
    for (int left = index; left >= 0; --left) {
        *base = pci_config_get8(handle, link) & PCI_CAP_PTR_MASK;
        if (*base < PCI_CAP_PTR_OFF)
            return DDI_FAILURE;
        link = *base + PCI_CAP_NEXT_PTR;
    }
    *id = pci_config_get8(handle, *base + PCI_CAP_ID);
    return *id != PCI_EINVAL8 ? DDI_SUCCESS : DDI_FAILURE;
}

int pci_lcap_locate(ddi_acc_handle_t handle, uint8_t id, uint16_t* base) {
    uint32_t found = 0;
    for (uint16_t index = 0; pci_cap_probe(handle, index, &found, base) == DDI_SUCCESS; ++index) {
        if (found == id)
            return DDI_SUCCESS;
    }
    *base = PCI_CAP_NEXT_PTR_NULL;
    return DDI_FAILURE;
}

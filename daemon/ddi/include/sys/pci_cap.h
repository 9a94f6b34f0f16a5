/* Finding a PCI device's capabilities, and reaching into them. */
#ifndef DEVMAP_SYS_PCI_CAP_H
#define DEVMAP_SYS_PCI_CAP_H

#include <sys/pci.h>
#include <sys/sunddi.h>

#define PCI_CAP_EINVAL8 PCI_EINVAL8
#define PCI_CAP_EINVAL16 PCI_EINVAL16
#define PCI_CAP_EINVAL32 PCI_EINVAL32

#define PCI_CAP_LOCATE(handle, id, base) pci_lcap_locate(handle, id, base)

/* `base` is what the search gave, and makes `id` needless. */
#define PCI_CAP_GET8(handle, id, base, offset) pci_config_get8(handle, (base) + (offset))
#define PCI_CAP_PUT8(handle, id, base, offset, value)                                              \
    (pci_config_put8(handle, (base) + (offset), value), DDI_SUCCESS)
#define PCI_CAP_GET16(handle, id, base, offset) pci_config_get16(handle, (base) + (offset))
#define PCI_CAP_PUT16(handle, id, base, offset, value)                                             \
    (pci_config_put16(handle, (base) + (offset), value), DDI_SUCCESS)
#define PCI_CAP_GET32(handle, id, base, offset) pci_config_get32(handle, (base) + (offset))
#define PCI_CAP_PUT32(handle, id, base, offset, value)                                             \
    (pci_config_put32(handle, (base) + (offset), value), DDI_SUCCESS)

__BEGIN_DECLS

/* Gives the offset of the first capability with that id, or 0 and DDI_FAILURE. */
int pci_lcap_locate(ddi_acc_handle_t handle, uint8_t id, uint16_t* base);
/* Gives the id and the offset of one, counting from 0. */
int pci_cap_probe(ddi_acc_handle_t handle, uint16_t index, uint32_t* id, uint16_t* base);

__END_DECLS

#endif

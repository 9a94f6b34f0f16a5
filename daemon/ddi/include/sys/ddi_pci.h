/* Access to PCI configuration space. Drivers reach this header through <sys/sunddi.h>. */
#ifndef DEVMAP_SYS_DDI_PCI_H
#define DEVMAP_SYS_DDI_PCI_H

#include <sys/ddi_regs.h>

__BEGIN_DECLS

/* Fails, and logs why, for a device that is not on a PCI bus. */
int pci_config_setup(dev_info_t* dip, ddi_acc_handle_t* handle);
void pci_config_teardown(ddi_acc_handle_t* handle);

uint8_t pci_config_get8(ddi_acc_handle_t handle, off_t offset);
void pci_config_put8(ddi_acc_handle_t handle, off_t offset, uint8_t value);
uint16_t pci_config_get16(ddi_acc_handle_t handle, off_t offset);
void pci_config_put16(ddi_acc_handle_t handle, off_t offset, uint16_t value);
uint32_t pci_config_get32(ddi_acc_handle_t handle, off_t offset);
void pci_config_put32(ddi_acc_handle_t handle, off_t offset, uint32_t value);
uint64_t pci_config_get64(ddi_acc_handle_t handle, off_t offset);
void pci_config_put64(ddi_acc_handle_t handle, off_t offset, uint64_t value);

/* They keep the header's writable registers, and put them back. */
int pci_save_config_regs(dev_info_t* dip);
int pci_restore_config_regs(dev_info_t* dip);

__END_DECLS

#define pci_config_getb pci_config_get8
#define pci_config_putb pci_config_put8
#define pci_config_getw pci_config_get16
#define pci_config_putw pci_config_put16
#define pci_config_getl pci_config_get32
#define pci_config_putl pci_config_put32
#define pci_config_getll pci_config_get64
#define pci_config_putll pci_config_put64

#endif

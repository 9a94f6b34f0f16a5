/*
 * A driver's own view of its register sets. Each get and put is one access of exactly that width.
 * Drivers reach this header through <sys/sunddi.h>.
 */
#ifndef DEVMAP_SYS_DDI_REGS_H
#define DEVMAP_SYS_DDI_REGS_H

#include <sys/types.h>
#include <sys/uio.h>

#define DDI_DEVICE_ATTR_V0 0x1
#define DDI_DEVICE_ATTR_V1 0x2

#define DDI_NEVERSWAP_ACC 0x0
#define DDI_STRUCTURE_LE_ACC 0x1
#define DDI_STRUCTURE_BE_ACC 0x2

/* Every order is taken as strict. */
#define DDI_STRICTORDER_ACC 0x0
#define DDI_UNORDERED_OK_ACC 0x1
#define DDI_MERGING_OK_ACC 0x2
#define DDI_LOADCACHING_OK_ACC 0x3
#define DDI_STORECACHING_OK_ACC 0x4

#define DDI_DEFAULT_ACC 0x1
#define DDI_FLAGERR_ACC 0x2
#define DDI_CAUTIOUS_ACC 0x3

#define DDI_DEV_NO_AUTOINCR 0x0
#define DDI_DEV_AUTOINCR 0x1

#define DDI_DATA_SZ01_ACC 1
#define DDI_DATA_SZ02_ACC 2
#define DDI_DATA_SZ04_ACC 4
#define DDI_DATA_SZ08_ACC 8

#define DDI_REGS_ACC_CONFLICT (-10)
#define DDI_ME_RNUMBER_RANGE (-6)
#define DDI_ME_INVAL (-7)

typedef struct ddi_device_acc_attr {
    ushort_t devacc_attr_version;
    uchar_t devacc_attr_endian_flags;
    uchar_t devacc_attr_dataorder;
    uchar_t devacc_attr_access;
} ddi_device_acc_attr_t;

typedef struct ddi_acc_handle* ddi_acc_handle_t;

__BEGIN_DECLS

int ddi_dev_nregs(dev_info_t* dip, int* count);
int ddi_dev_regsize(dev_info_t* dip, uint_t set, off_t* size);

/* A length of 0 means the rest of the set. */
int ddi_regs_map_setup(dev_info_t* dip, uint_t set, caddr_t* address, offset_t offset,
                       offset_t length, const ddi_device_acc_attr_t* attributes,
                       ddi_acc_handle_t* handle);
void ddi_regs_map_free(ddi_acc_handle_t* handle);
int ddi_map_regs(dev_info_t* dip, uint_t set, caddr_t* address, off_t offset, off_t length);
void ddi_unmap_regs(dev_info_t* dip, uint_t set, caddr_t* address, off_t offset, off_t length);

/* ddi_get8, ddi_put8, ddi_rep_get8, ddi_rep_put8, ddi_peek8, ddi_poke8, and so on up to 64. */
#define DEVMAP_DECLARE_ACCESS(bits)                                                                \
    uint##bits##_t ddi_get##bits(ddi_acc_handle_t handle, const volatile uint##bits##_t* device);  \
    void ddi_put##bits(ddi_acc_handle_t handle, volatile uint##bits##_t* device,                   \
                       uint##bits##_t value);                                                      \
    void ddi_rep_get##bits(ddi_acc_handle_t handle, uint##bits##_t* host,                          \
                           const volatile uint##bits##_t* device, size_t count, uint_t flags);     \
    void ddi_rep_put##bits(ddi_acc_handle_t handle, const uint##bits##_t* host,                    \
                           volatile uint##bits##_t* device, size_t count, uint_t flags);           \
    int ddi_peek##bits(dev_info_t* dip, int##bits##_t* device, int##bits##_t* value);              \
    int ddi_poke##bits(dev_info_t* dip, int##bits##_t* device, int##bits##_t value);

DEVMAP_DECLARE_ACCESS(8)
DEVMAP_DECLARE_ACCESS(16)
DEVMAP_DECLARE_ACCESS(32)
DEVMAP_DECLARE_ACCESS(64)
#undef DEVMAP_DECLARE_ACCESS

/* Moves data between registers and a caller, `width` bytes at a time. Returns 0 or an errno. */
int ddi_peekpokeio(dev_info_t* dip, struct uio* uio, enum uio_rw direction, caddr_t device,
                   size_t size, uint_t width);

/* `step` is in units of `width`, which is one of DDI_DATA_SZ*. */
int ddi_device_zero(ddi_acc_handle_t handle, caddr_t device, size_t size, ssize_t step,
                    uint_t width);
int ddi_device_copy(ddi_acc_handle_t from_handle, caddr_t from, ssize_t from_step,
                    ddi_acc_handle_t to_handle, caddr_t to, ssize_t to_step, size_t size,
                    uint_t width);

__END_DECLS

#endif

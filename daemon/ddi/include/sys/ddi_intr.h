/*
 * Interrupts, which devmap_model_interrupt raises, and soft interrupts. A handler runs like any
 * other driver code, never in the middle of it, and never twice at once.
 */
#ifndef DEVMAP_SYS_DDI_INTR_H
#define DEVMAP_SYS_DDI_INTR_H

#include <sys/types.h>

#define DDI_INTR_UNCLAIMED 0
#define DDI_INTR_CLAIMED 1
#define DDI_INTR_NOTFOUND 1

#define DDI_SOFTINT_LOW 1
#define DDI_SOFTINT_MED 2
#define DDI_SOFTINT_HIGH 3

/* A simulated PCI device has MSI too, with a vector for each line. Nothing has MSI-X. */
#define DDI_INTR_TYPE_FIXED 0x1
#define DDI_INTR_TYPE_MSI 0x2
#define DDI_INTR_TYPE_MSIX 0x4
#define DDI_INTR_ALLOC_NORMAL 0
#define DDI_INTR_ALLOC_STRICT 1
#define DDI_INTR_FLAG_LEVEL 0x1
#define DDI_INTR_FLAG_EDGE 0x2
#define DDI_INTR_FLAG_MASKABLE 0x10
#define DDI_INTR_FLAG_PENDING 0x20
#define DDI_INTR_FLAG_BLOCK 0x100
#define DDI_INTR_PRI_MIN 1
#define DDI_INTR_PRI_MAX 12
#define DDI_INTR_SOFTPRI_MIN 1
#define DDI_INTR_SOFTPRI_MAX 9
#define DDI_INTR_SOFTPRI_DEFAULT DDI_INTR_SOFTPRI_MIN
#define DDI_INTR_PRI(priority) ((void*)(uintptr_t)(priority))

typedef struct ddi_iblock_cookie* ddi_iblock_cookie_t;
typedef struct ddi_interrupt* ddi_intr_handle_t;
typedef struct ddi_interrupt* ddi_softint_handle_t;
typedef struct ddi_interrupt* ddi_softintr_t;
typedef uint_t ddi_intr_handler_t(caddr_t arg1, caddr_t arg2);

typedef struct {
    ushort_t idev_vector;
    ushort_t idev_priority;
} ddi_idevice_cookie_t;

__BEGIN_DECLS

int ddi_dev_nintrs(dev_info_t* dip, int* count);
int ddi_intr_hilevel(dev_info_t* dip, uint_t number);
int ddi_get_iblock_cookie(dev_info_t* dip, uint_t number, ddi_iblock_cookie_t* cookie);
int ddi_add_intr(dev_info_t* dip, uint_t number, ddi_iblock_cookie_t* cookie,
                 ddi_idevice_cookie_t* device_cookie, uint_t (*handler)(caddr_t arg), caddr_t arg);
/* Each call that removes a handler waits for it if it is running. */
void ddi_remove_intr(dev_info_t* dip, uint_t number, ddi_iblock_cookie_t cookie);

int ddi_get_soft_iblock_cookie(dev_info_t* dip, int preference, ddi_iblock_cookie_t* cookie);
int ddi_add_softintr(dev_info_t* dip, int preference, ddi_softintr_t* id,
                     ddi_iblock_cookie_t* cookie, ddi_idevice_cookie_t* device_cookie,
                     uint_t (*handler)(caddr_t arg), caddr_t arg);
void ddi_trigger_softintr(ddi_softintr_t id);
void ddi_remove_softintr(ddi_softintr_t id);

/* The newer interface to the same interrupts. */
int ddi_intr_get_supported_types(dev_info_t* dip, int* types);
int ddi_intr_get_nintrs(dev_info_t* dip, int type, int* count);
int ddi_intr_get_navail(dev_info_t* dip, int type, int* count);
int ddi_intr_alloc(dev_info_t* dip, ddi_intr_handle_t* handles, int type, int first, int count,
                   int* actual, int behaviour);
int ddi_intr_free(ddi_intr_handle_t handle);
int ddi_intr_get_cap(ddi_intr_handle_t handle, int* flags);
int ddi_intr_get_pri(ddi_intr_handle_t handle, uint_t* priority);
/* These give DDI_ENOTSUP for a high level, and for the kind of trigger that the line has not. */
int ddi_intr_set_pri(ddi_intr_handle_t handle, uint_t priority);
int ddi_intr_set_cap(ddi_intr_handle_t handle, int flags);
/* No interrupt has DDI_INTR_FLAG_MASKABLE or DDI_INTR_FLAG_PENDING, so these give DDI_ENOTSUP. */
int ddi_intr_set_mask(ddi_intr_handle_t handle);
int ddi_intr_clr_mask(ddi_intr_handle_t handle);
int ddi_intr_get_pending(ddi_intr_handle_t handle, int* is_pending);
uint_t ddi_intr_get_hilevel_pri(void);
int ddi_intr_add_handler(ddi_intr_handle_t handle, ddi_intr_handler_t* handler, void* arg1,
                         void* arg2);
int ddi_intr_remove_handler(ddi_intr_handle_t handle);
int ddi_intr_enable(ddi_intr_handle_t handle);
int ddi_intr_disable(ddi_intr_handle_t handle);
int ddi_intr_block_enable(ddi_intr_handle_t* handles, int count);
int ddi_intr_block_disable(ddi_intr_handle_t* handles, int count);

int ddi_intr_add_softint(dev_info_t* dip, ddi_softint_handle_t* handle, int priority,
                         ddi_intr_handler_t* handler, void* arg1);
int ddi_intr_trigger_softint(ddi_softint_handle_t handle, void* arg2);
int ddi_intr_get_softint_pri(ddi_softint_handle_t handle, uint_t* priority);
int ddi_intr_set_softint_pri(ddi_softint_handle_t handle, uint_t priority);
int ddi_intr_remove_softint(ddi_softint_handle_t handle);

__END_DECLS

#endif

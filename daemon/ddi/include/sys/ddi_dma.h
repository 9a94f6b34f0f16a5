/*
 * DMA, for simulated devices. Each has a bus address space of its own, as behind an IOMMU, in which
 * only what is bound can be reached. Drivers get this header through <sys/sunddi.h>.
 */
#ifndef DEVMAP_SYS_DDI_DMA_H
#define DEVMAP_SYS_DDI_DMA_H

#include <sys/ddi_regs.h>
#include <sys/ddidevmap.h>

#define DMA_ATTR_V0 0
#define DMA_ATTR_VERSION DMA_ATTR_V0

/* dma_attr_flags. None changes anything here. */
#define DDI_DMA_FORCE_PHYSICAL 0x100
#define DDI_DMA_FLAGERR 0x200
#define DDI_DMA_RELAXED_ORDERING 0x400

/* With WRITE the device may read memory, and with READ it may write there. */
#define DDI_DMA_WRITE 0x1
#define DDI_DMA_READ 0x2
#define DDI_DMA_RDWR 0x3
#define DDI_DMA_PARTIAL 0x8
/* All memory is coherent, and nothing is ever bound next to anything else unless it must be. */
#define DDI_DMA_REDZONE 0x4
#define DDI_DMA_CONSISTENT 0x10
#define DDI_DMA_EXCLUSIVE 0x20
#define DDI_DMA_STREAMING 0x40
#define IOMEM_DATA_CACHED 0x10000
#define IOMEM_DATA_UC_WR_COMBINE 0x20000
#define IOMEM_DATA_UNCACHED 0x40000
#define IOMEM_DATA_MASK 0xf0000

#define DDI_DMA_MAPPED 0
#define DDI_DMA_MAPOK 0
#define DDI_DMA_PARTIAL_MAP 1
#define DDI_DMA_DONE 2
#define DDI_DMA_NORESOURCES (-1)
#define DDI_DMA_NOMAPPING (-2)
#define DDI_DMA_TOOBIG (-3)
#define DDI_DMA_TOOSMALL (-4)
#define DDI_DMA_LOCKED (-5)
#define DDI_DMA_BADLIMITS (-6)
#define DDI_DMA_STALE (-7)
#define DDI_DMA_BADATTR (-8)
#define DDI_DMA_INUSE (-9)

#define DDI_DMA_SYNC_FORDEV 0x0
#define DDI_DMA_SYNC_FORCPU 0x1
#define DDI_DMA_SYNC_FORKERNEL 0x2

#define DDI_DMA_CALLBACK_RUNOUT 0
#define DDI_DMA_CALLBACK_DONE 1

/* In place of a function, which is called when bus addresses have been given back. */
#define DDI_DMA_DONTWAIT ((int (*)(caddr_t))0)
#define DDI_DMA_SLEEP ((int (*)(caddr_t))1)

typedef struct ddi_dma_attr {
    uint_t dma_attr_version;
    uint64_t dma_attr_addr_lo,
        dma_attr_addr_hi;        /* the first and the last address that it can reach */
    uint64_t dma_attr_count_max; /* one less than the size of the largest cookie */
    uint64_t dma_attr_align;
    uint_t dma_attr_burstsizes;
    uint32_t dma_attr_minxfer;
    uint64_t dma_attr_maxxfer;  /* the size of the largest window */
    uint64_t dma_attr_seg;      /* no cookie crosses a multiple of this plus 1 */
    int dma_attr_sgllen;        /* the most cookies in a window; negative for any number */
    uint32_t dma_attr_granular; /* each window but the last is a multiple of this */
    uint_t dma_attr_flags;
} ddi_dma_attr_t;

typedef struct {
    union {
        uint64_t _dmac_ll;
        uint32_t _dmac_la[2];
    } _dmu;
    size_t dmac_size;
    uint_t dmac_type;
} ddi_dma_cookie_t;

#define dmac_laddress _dmu._dmac_ll
#define dmac_address _dmu._dmac_la[0]
#define dmac_notused _dmu._dmac_la[1]

typedef struct ddi_dma_handle* ddi_dma_handle_t;

__BEGIN_DECLS

/* DDI_DMA_BADATTR, with the reason in the log, for bad attributes and on real hardware. */
int ddi_dma_alloc_handle(dev_info_t* dip, const ddi_dma_attr_t* attributes, int (*wait)(caddr_t),
                         caddr_t arg, ddi_dma_handle_t* handle);
void ddi_dma_free_handle(ddi_dma_handle_t* handle);

/* Zeroed memory that starts on a page. Each allocation takes one of the daemon's descriptors. */
int ddi_dma_mem_alloc(ddi_dma_handle_t handle, size_t length,
                      const ddi_device_acc_attr_t* attributes, uint_t flags, int (*wait)(caddr_t),
                      caddr_t arg, caddr_t* address, size_t* real_length, ddi_acc_handle_t* access);
void ddi_dma_mem_free(ddi_acc_handle_t* access);

/* Makes a cookie for devmap_umem_setup. `address` is one that ddi_dma_mem_alloc gave. NULL if not.
 */
ddi_umem_cookie_t gfxp_umem_cookie_init(caddr_t address, size_t size);
void gfxp_umem_cookie_destroy(ddi_umem_cookie_t cookie);

/* Any memory of the driver's can be bound. A client's cannot, so `space` must be NULL. */
int ddi_dma_addr_bind_handle(ddi_dma_handle_t handle, struct as* space, caddr_t address,
                             size_t length, uint_t flags, int (*wait)(caddr_t), caddr_t arg,
                             ddi_dma_cookie_t* first, uint_t* count);
int ddi_dma_unbind_handle(ddi_dma_handle_t handle);
/* A length of 0 means the rest. */
int ddi_dma_sync(ddi_dma_handle_t handle, off_t offset, size_t length, uint_t type);
int ddi_dma_burstsizes(ddi_dma_handle_t handle);

/* The device can reach only the window that was got last, at first window 0. */
int ddi_dma_numwin(ddi_dma_handle_t handle, uint_t* count);
int ddi_dma_getwin(ddi_dma_handle_t handle, uint_t window, off_t* offset, size_t* length,
                   ddi_dma_cookie_t* first, uint_t* count);

/* The cookies of that window. */
void ddi_dma_nextcookie(ddi_dma_handle_t handle, ddi_dma_cookie_t* cookie);
uint_t ddi_dma_ncookies(ddi_dma_handle_t handle);
const ddi_dma_cookie_t* ddi_dma_cookie_iter(ddi_dma_handle_t handle,
                                            const ddi_dma_cookie_t* previous);
const ddi_dma_cookie_t* ddi_dma_cookie_get(ddi_dma_handle_t handle, uint_t index);
const ddi_dma_cookie_t* ddi_dma_cookie_one(ddi_dma_handle_t handle);

__END_DECLS

#endif

/*
 * Mapping a device into clients, and switching it among them.
 *
 * A handle stands for one stretch of one process's mapping. Offsets are those of mmap's last
 * argument, except where a call names a register set or an allocation.
 */
#ifndef DEVMAP_SYS_DDIDEVMAP_H
#define DEVMAP_SYS_DDIDEVMAP_H

#include <sys/ddi_regs.h>
#include <sys/mman.h>
#include <sys/types.h>

typedef void* devmap_cookie_t;
typedef void* ddi_umem_cookie_t;
typedef struct as* ddi_as_handle_t;
/* Drivers' headers name it. There is no physical memory, so nothing makes one. */
typedef void* devmap_pmem_cookie_t;

/* The `type` of an access. Faults are always DEVMAP_ACCESS. */
#define DEVMAP_ACCESS 0
#define DEVMAP_PROT 1
#define DEVMAP_LOCK 2
#define DEVMAP_UNLOCK 3

/* Its `rw`. */
#define DEVMAP_OTHER 0
#define DEVMAP_READ 1
#define DEVMAP_WRITE 2
#define DEVMAP_EXEC 3

/* The same, by the names that the rest of the kernel uses. */
enum fault_type { F_INVAL, F_PROT, F_SOFTLOCK, F_SOFTUNLOCK };
enum seg_rw { S_OTHER, S_READ, S_WRITE, S_EXEC };

/* Results of devmap_access. Any but 0 and an EINTR is a SIGBUS for the client. */
typedef int faultcode_t;
#define FC_HWERR 0x1
#define FC_ALIGN 0x2
#define FC_OBJERR 0x3
#define FC_PROT 0x4
#define FC_NOMAP 0x5
#define FC_NOSUPPORT 0x6
#define FC_MAKE_ERR(error) ((error) * 256 + FC_OBJERR)
#define FC_CODE(result) ((result) & 0xff)
#define FC_ERRNO(result) ((unsigned)(result) >> 8)

/* Flags of the setup and remap calls. */
#define DEVMAP_DEFAULTS 0x0
#define DEVMAP_MAPPING_INVALID 0x1
#define DEVMAP_ALLOW_REMAP 0x2
#define DEVMAP_USE_PAGESIZE 0x4
/* Ours, for the setup calls: devmap_access may complete accesses itself. See devmap_trap_get. */
#define DEVMAP_ALLOW_TRAPS 0x1000
/*
 * Ours too. For registers that begin inside a page, mmap returns the page's start and not the first
 * register's address, and trapped accesses count from there.
 */
#define DEVMAP_FROM_PAGE_START 0x2000
/* Drivers add these to the flags. How memory is cached is not ours to choose. */
#define IOMEM_DATA_CACHED 0x10000
#define IOMEM_DATA_UC_WR_COMBINE 0x20000
#define IOMEM_DATA_UNCACHED 0x40000

/* Flags of ddi_umem_alloc. */
#define DDI_UMEM_SLEEP 0x0
#define DDI_UMEM_NOSLEEP 0x1
#define DDI_UMEM_PAGEABLE 0x2
#define DDI_UMEM_TRASH 0x4

#define DEVMAP_OPS_REV 1

/* Any of the four may be NULL. */
struct devmap_callback_ctl {
    int devmap_rev;
    int (*devmap_map)(devmap_cookie_t handle, dev_t dev, uint_t flags, offset_t offset,
                      size_t length, void** pvtp);
    int (*devmap_access)(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length,
                         uint_t type, uint_t rw);
    int (*devmap_dup)(devmap_cookie_t handle, void* pvt, devmap_cookie_t child, void** child_pvtp);
    void (*devmap_unmap)(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length,
                         devmap_cookie_t below, void** below_pvtp, devmap_cookie_t above,
                         void** above_pvtp);
};

/* One load or store of a client's. It lies within one page. illumos has nothing like it. */
#define DEVMAP_TRAP_MAX 64
typedef struct devmap_trap {
    offset_t trap_offset;      /* of its first byte */
    uint_t trap_width;         /* in bytes, up to DEVMAP_TRAP_MAX */
    uint_t trap_rw;            /* DEVMAP_READ or DEVMAP_WRITE */
    uint64_t trap_instruction; /* its address in the client */
    /* What is stored, followed by zeros; or for the driver to fill in, what is loaded. */
    union {
        uint64_t value; /* for widths up to 8 */
        uint8_t bytes[DEVMAP_TRAP_MAX];
    } trap_data;
} devmap_trap_t;

__BEGIN_DECLS

/* For a segmap entry point: they call the devmap entry point, and return an errno. */
int devmap_setup(dev_t dev, offset_t offset, struct as* space, caddr_t* address, size_t length,
                 uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred);
int ddi_devmap_segmap(dev_t dev, off_t offset, struct as* space, caddr_t* address, off_t length,
                      uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred);

/* What drivers from before devmap put in cb_segmap. With no devmap entry point, it calls mmap. */
#define ddi_segmap ddi_devmap_segmap
/* The same for a segmap of their own. How memory is cached is not ours to choose. */
int ddi_segmap_setup(dev_t dev, off_t offset, struct as* space, caddr_t* address, off_t length,
                     uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred,
                     const ddi_device_acc_attr_t* attributes, uint_t set);

/* For a devmap entry point: they give a new handle its memory, and return 0 or -1. */
int devmap_devmem_setup(devmap_cookie_t handle, dev_info_t* dip,
                        const struct devmap_callback_ctl* callbacks, uint_t set,
                        offset_t set_offset, size_t length, uint_t maxprot, uint_t flags,
                        const ddi_device_acc_attr_t* attributes);
int devmap_umem_setup(devmap_cookie_t handle, dev_info_t* dip,
                      const struct devmap_callback_ctl* callbacks, ddi_umem_cookie_t memory,
                      offset_t memory_offset, size_t length, uint_t maxprot, uint_t flags,
                      const ddi_device_acc_attr_t* attributes);

/* They unload a handle that has DEVMAP_ALLOW_REMAP, and give it other memory. */
int devmap_devmem_remap(devmap_cookie_t handle, dev_info_t* dip, uint_t set, offset_t set_offset,
                        size_t length, uint_t maxprot, uint_t flags,
                        const ddi_device_acc_attr_t* attributes);
int devmap_umem_remap(devmap_cookie_t handle, dev_info_t* dip, ddi_umem_cookie_t memory,
                      offset_t memory_offset, size_t length, uint_t maxprot, uint_t flags,
                      const ddi_device_acc_attr_t* attributes);

/*
 * Make pages valid and invalid. Length 0 means to the end of the handle, and with offset 0 all of
 * it. Only the faulting process's handles can be loaded. Any handle can be unloaded; that may
 * sleep, and afterwards no store through the range can land.
 */
int devmap_load(devmap_cookie_t handle, offset_t offset, size_t length, uint_t type, uint_t rw);
int devmap_unload(devmap_cookie_t handle, offset_t offset, size_t length);

/* For devmap_access: load with no switch, or wait out the hold and have `switch_context` do it. */
int devmap_default_access(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length,
                          uint_t type, uint_t rw);
int devmap_do_ctxmgt(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length, uint_t type,
                     uint_t rw,
                     int (*switch_context)(devmap_cookie_t handle, void* pvt, offset_t offset,
                                           size_t length, uint_t type, uint_t rw));

/*
 * For devmap_access, and its switch callback, on a handle that has DEVMAP_ALLOW_TRAPS. The first
 * describes the access, and commits the driver to nothing. The second completes it in place of a
 * load of the page; of `trap` it takes only a read's data. Both return 0 or -1.
 *
 * devmap_trap_get fails for an instruction that cannot be served this way. The driver then loads
 * the page, or returns an error, for SIGBUS and a line in the log that shows the instruction.
 */
int devmap_trap_get(devmap_cookie_t handle, devmap_trap_t* trap);
int devmap_trap_complete(devmap_cookie_t handle, const devmap_trap_t* trap);

/* How long the handle's process keeps the device after a switch. illumos lacks the second. */
void devmap_set_ctx_timeout(devmap_cookie_t handle, clock_t ticks);
void devmap_set_ctx_timeout_usec(devmap_cookie_t handle, clock_t microseconds);

/* Zeroed whole pages that clients can map. With DDI_UMEM_TRASH there is only the cookie. */
void* ddi_umem_alloc(size_t size, int flags, ddi_umem_cookie_t* memory);
void ddi_umem_free(ddi_umem_cookie_t memory);

__END_DECLS

#endif

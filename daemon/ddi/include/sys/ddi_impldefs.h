/* The private structures that real drivers look into. They are for reading only. */
#ifndef DEVMAP_SYS_DDI_IMPLDEFS_H
#define DEVMAP_SYS_DDI_IMPLDEFS_H

#include <sys/sunddi.h>

struct dev_info {
    char* devi_binding_name;
    char* devi_node_name;
    int devi_instance;
    major_t devi_major;
    struct dev_ops* devi_ops;
    void* devi_driver_data;
};

#define DEVI(dip) ((struct dev_info*)(dip))

/* An element of the property `reg`, off a PCI bus. */
struct regspec {
    uint_t regspec_bustype; /* 0, for memory */
    uint_t regspec_addr;
    uint_t regspec_size;
};

/* A mapping. */
struct seg {
    caddr_t s_base; /* in the client */
    size_t s_size;
    struct as* s_as;
};

/* What a devmap_cookie_t points at. */
typedef struct devmap_handle {
    struct seg* dh_seg;
    dev_t dh_dev;
    offset_t dh_uoff; /* in the node */
    size_t dh_len;
    caddr_t dh_uvaddr;           /* in the client */
    offset_t dh_roff;            /* in the register set or allocation */
    ddi_umem_cookie_t dh_cookie; /* NULL for a register set */
    uint_t dh_maxprot;
    uint_t dh_flags;
    clock_t dh_timeout_length; /* the hold, in ticks */
    struct devmap_callback_ctl dh_callbackops;
    void* dh_pvtp;
} devmap_handle_t;

#endif

/* How a driver announces itself. */
#ifndef DEVMAP_SYS_MODCTL_H
#define DEVMAP_SYS_MODCTL_H

#include <sys/devops.h>
#include <sys/types.h>

/*
 * The revision of these headers' binary interface, which each driver carries. A daemon loads
 * drivers of its own revision and of every earlier one.
 */
#define DEVMAP_DDI_ABI 1

#define MODREV_1 1
#define MODMAXLINK 10
#define MODMAXNAMELEN 32
#define MODMAXLINKINFOLEN 32

struct mod_ops;

struct modldrv {
    struct mod_ops* drv_modops;
    const char* drv_linkinfo;
    struct dev_ops* drv_dev_ops;
};

struct modlmisc {
    struct mod_ops* misc_modops;
    const char* misc_linkinfo;
};

struct modlinkage {
    int ml_rev;
    void* ml_linkage[MODMAXLINK];
};

struct modspecific_info {
    char msi_linkinfo[MODMAXLINKINFOLEN];
    int msi_p0;
};

struct modinfo {
    int mi_id;
    int mi_rev;
    char mi_name[MODMAXNAMELEN];
    struct modspecific_info mi_msinfo[MODMAXLINK];
};

__BEGIN_DECLS

extern struct mod_ops mod_driverops;
extern struct mod_ops mod_miscops;

int mod_install(struct modlinkage* linkage);
/* EBUSY while a device of the driver is attached. */
int mod_remove(struct modlinkage* linkage);
int mod_info(struct modlinkage* linkage, struct modinfo* info);
const char* mod_modname(struct modlinkage* linkage);

/* The driver defines these. The C runtime has an _init and a _fini too, hence the other symbols. */
#pragma GCC visibility push(default)
int _init(void) __asm__("devmap_driver_init");
int _fini(void) __asm__("devmap_driver_fini");
int _info(struct modinfo* info) __asm__("devmap_driver_info");

/* The linker keeps one copy of this. */
extern const unsigned __devmap_ddi_abi __attribute__((weak));
const unsigned __devmap_ddi_abi = DEVMAP_DDI_ABI;
#pragma GCC visibility pop

__END_DECLS

#endif

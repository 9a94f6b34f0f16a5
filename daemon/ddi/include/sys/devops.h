/* A driver's two tables of entry points. A NULL entry is as good as nodev. */
#ifndef DEVMAP_SYS_DEVOPS_H
#define DEVMAP_SYS_DEVOPS_H

#include <sys/ddidevmap.h>
#include <sys/ddipropdefs.h>
#include <sys/poll.h>
#include <sys/types.h>
#include <sys/uio.h>

#define DEVO_REV 4
#define CB_REV 1

/* cb_flag. None of them changes anything here. */
#define D_NEW 0x0
#define D_MP 0x20
#define D_MTSAFE D_MP
#define D_DEVMAP 0x100
#define D_64BIT 0x200
#define D_HOTPLUG 0x4
#define D_U64BIT 0x40000
#define D_OPEN_RETURNS_EINTR 0x100000

#define DDI_IDENTIFIED (-1)
#define DDI_NOT_IDENTIFIED (-2)

#define DDI_PROBE_DONTCARE 0
#define DDI_PROBE_FAILURE 6
#define DDI_PROBE_SUCCESS 1
#define DDI_PROBE_PARTIAL 2

typedef enum { DDI_INFO_DEVT2DEVINFO, DDI_INFO_DEVT2INSTANCE } ddi_info_cmd_t;
typedef enum { DDI_ATTACH, DDI_RESUME, DDI_PM_RESUME } ddi_attach_cmd_t;
typedef enum { DDI_DETACH, DDI_SUSPEND, DDI_PM_SUSPEND, DDI_HOTPLUG_DETACH } ddi_detach_cmd_t;
typedef enum { DDI_RESET_FORCE } ddi_reset_cmd_t;

struct aio_req;
struct bus_ops;
struct streamtab;

struct cb_ops {
    int (*cb_open)(dev_t* dev, int flags, int type, cred_t* cred);
    int (*cb_close)(dev_t dev, int flags, int type, cred_t* cred);
    int (*cb_strategy)(struct buf* request);
    int (*cb_print)(dev_t dev, char* message);
    int (*cb_dump)(dev_t dev, caddr_t address, daddr_t block, int count);
    int (*cb_read)(dev_t dev, struct uio* uio, cred_t* cred);
    int (*cb_write)(dev_t dev, struct uio* uio, cred_t* cred);
    int (*cb_ioctl)(dev_t dev, int command, intptr_t arg, int mode, cred_t* cred, int* result);
    int (*cb_devmap)(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length,
                     size_t* mapped, uint_t model);
    int (*cb_mmap)(dev_t dev, off_t offset, int prot);
    int (*cb_segmap)(dev_t dev, off_t offset, struct as* space, caddr_t* address, off_t length,
                     uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred);
    int (*cb_chpoll)(dev_t dev, short events, int any_yet, short* ready, struct pollhead** head);
    int (*cb_prop_op)(dev_t dev, dev_info_t* dip, ddi_prop_op_t operation, int flags, char* name,
                      caddr_t value, int* length);
    struct streamtab* cb_str;
    int cb_flag;
    int cb_rev;
    int (*cb_aread)(dev_t dev, struct aio_req* request, cred_t* cred);
    int (*cb_awrite)(dev_t dev, struct aio_req* request, cred_t* cred);
};

struct dev_ops {
    int devo_rev;
    int devo_refcnt;
    int (*devo_getinfo)(dev_info_t* dip, ddi_info_cmd_t command, void* arg, void** result);
    int (*devo_identify)(dev_info_t* dip);
    int (*devo_probe)(dev_info_t* dip);
    int (*devo_attach)(dev_info_t* dip, ddi_attach_cmd_t command);
    int (*devo_detach)(dev_info_t* dip, ddi_detach_cmd_t command);
    int (*devo_reset)(dev_info_t* dip, ddi_reset_cmd_t command);
    struct cb_ops* devo_cb_ops;
    struct bus_ops* devo_bus_ops;
    int (*devo_power)(dev_info_t* dip, int component, int level);
    int (*devo_quiesce)(dev_info_t* dip);
};

__BEGIN_DECLS

/* They return ENXIO and 0. Having no prototype, they fit any entry in C; C++ needs a cast. */
int nodev();
int nulldev();

int nochpoll(dev_t dev, short events, int any_yet, short* ready, struct pollhead** head);
int ddi_no_info(dev_info_t* dip, ddi_info_cmd_t command, void* arg, void** result);
int ddi_quiesce_not_needed(dev_info_t* dip);
int ddi_quiesce_not_supported(dev_info_t* dip);

__END_DECLS

#endif

/* Devices, their nodes and their state; and by its includes, the rest of the DDI. */
#ifndef DEVMAP_SYS_SUNDDI_H
#define DEVMAP_SYS_SUNDDI_H

/*
 * A driver may have its own `p0` or `crhold`. So some of these headers have a second part, which
 * they leave out when they are included from here.
 */
#define DEVMAP_INSIDE_SUNDDI
#include <sys/atomic.h>
#include <sys/byteorder.h>
#include <sys/ccompile.h>
#include <sys/cmn_err.h>
#include <sys/cred.h>
#include <sys/ddi_dma.h>
#include <sys/ddi_intr.h>
#include <sys/ddi_obsolete.h>
#include <sys/ddi_pci.h>
#include <sys/ddi_regs.h>
#include <sys/ddidevmap.h>
#include <sys/ddipropdefs.h>
#include <sys/debug.h>
#include <sys/devops.h>
#include <sys/errno.h>
#include <sys/file.h>
#include <sys/id_space.h>
#include <sys/ioctl.h>
#include <sys/kmem.h>
#include <sys/kstat.h>
#include <sys/ksynch.h>
#include <sys/list.h>
#include <sys/modctl.h>
#include <sys/open.h>
#include <sys/proc.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/systm.h>
#undef DEVMAP_INSIDE_SUNDDI

#define DDI_SUCCESS 0
#define DDI_FAILURE (-1)
#define DDI_NOT_WELL_FORMED (-2)
#define DDI_EAGAIN (-3)
#define DDI_EINVAL (-4)
#define DDI_ENOTSUP (-5)
#define DDI_EPENDING (-6)

#define DDI_SLEEP 0
#define DDI_NOSLEEP 1

#define DDI_MAJOR_T_NONE ((major_t)(-1))
#define DDI_MAJOR_T_UNKNOWN ((major_t)0)

/* The property by which a driver says that it understands FKIOCTL. */
#define DDI_KERNEL_IOCTL "ddi-kernel-ioctl"

/* Kinds of node. All are treated alike. */
#define DDI_PSEUDO "ddi_pseudo"
#define DDI_NT_DISPLAY "ddi_display"
#define DDI_NT_DISPLAY_DRM "ddi_display:drm"
#define DDI_NT_AUDIO "ddi_audio"
#define DDI_NT_SERIAL "ddi_serial"
#define DDI_NT_PARALLEL "ddi_parallel"
#define DDI_NT_KEYBOARD "ddi_keyboard"
#define DDI_NT_MOUSE "ddi_mouse"
#define DDI_NT_AGP_PSEUDO "ddi_agp:pseudo"
#define DDI_NT_AGP_MASTER "ddi_agp:master"
#define DDI_NT_AGP_TARGET "ddi_agp:target"
#define DDI_NT_AGP_CPUGART "ddi_agp:cpugart"
#define DDI_NT_REGACC "ddi_tool_reg"

/* Any node can clone: its open entry point changes the minor number. */
#define CLONE_DEV 1

#define TASKQ_DEFAULTPRI (-1)
#define DDI_IPL_0 0

typedef struct ddi_periodic* ddi_periodic_t;
typedef struct ddi_taskq ddi_taskq_t;

__BEGIN_DECLS

int ddi_get_instance(dev_info_t* dip);
/* All four are the name of the driver's file, without ".so". */
const char* ddi_driver_name(dev_info_t* dip);
char* ddi_binding_name(dev_info_t* dip);
char* ddi_get_name(dev_info_t* dip);
char* ddi_node_name(dev_info_t* dip);
major_t ddi_driver_major(dev_info_t* dip);
major_t ddi_name_to_major(const char* name);
char* ddi_major_to_name(major_t number);
struct dev_ops* ddi_get_driver(dev_info_t* dip);
void ddi_set_driver_private(dev_info_t* dip, void* data);
void* ddi_get_driver_private(dev_info_t* dip);
/* A PCI bus or the root, which have names and properties but no driver. The root's is NULL. */
dev_info_t* ddi_get_parent(dev_info_t* dip);
dev_info_t* ddi_root_node(void);
/* In hexadecimal: on PCI the device and any function, and elsewhere the instance. */
char* ddi_get_name_addr(dev_info_t* dip);
/* Such as "/pci@0,0/xx@3". `path` has room for MAXPATHLEN bytes, and is returned. */
char* ddi_pathname(dev_info_t* dip, char* path);
void ddi_report_dev(dev_info_t* dip);
int ddi_dev_is_sid(dev_info_t* dip);
int ddi_slaveonly(dev_info_t* dip);

/* Power levels change only when the driver asks: these two call its power entry point. */
int pm_raise_power(dev_info_t* dip, int component, int level);
int pm_lower_power(dev_info_t* dip, int component, int level);
int pm_power_has_changed(dev_info_t* dip, int component, int level);
int pm_busy_component(dev_info_t* dip, int component);
int pm_idle_component(dev_info_t* dip, int component);
/* The older way to declare components, numbered from 0. It fails if the device has some. */
int pm_create_components(dev_info_t* dip, int count);
void pm_destroy_components(dev_info_t* dip);
void pm_set_normal_power(dev_info_t* dip, int component, int level);
/* DDI_FAILURE if none was set. */
int pm_get_normal_power(dev_info_t* dip, int component);
#define ddi_dev_is_needed pm_raise_power

/* Clients open the node by `name`. `type` must be S_IFCHR. */
int ddi_create_minor_node(dev_info_t* dip, const char* name, int type, minor_t number,
                          const char* kind, int flags);
/* NULL removes all of the device's nodes. */
void ddi_remove_minor_node(dev_info_t* dip, const char* name);

int ddi_soft_state_init(void** states, size_t size, size_t expected);
void ddi_soft_state_fini(void** states);
int ddi_soft_state_zalloc(void* states, int item);
void* ddi_get_soft_state(void* states, int item);
void ddi_soft_state_free(void* states, int item);

/* As copyin and copyout, unless `mode` has FKIOCTL. */
int ddi_copyin(const void* user, void* driver, size_t size, int mode);
int ddi_copyout(const void* driver, void* user, size_t size, int mode);

/* `interval` is in nanoseconds, and is rounded up to ticks. */
ddi_periodic_t ddi_periodic_add(void (*function)(void* arg), void* arg, hrtime_t interval,
                                int level);
void ddi_periodic_delete(ddi_periodic_t timer);

/* Tasks start in order, and up to `threads` of them can be under way. */
ddi_taskq_t* ddi_taskq_create(dev_info_t* dip, const char* name, int threads, pri_t priority,
                              uint_t flags);
int ddi_taskq_dispatch(ddi_taskq_t* queue, void (*function)(void* arg), void* arg, uint_t flags);
void ddi_taskq_wait(ddi_taskq_t* queue);
void ddi_taskq_destroy(ddi_taskq_t* queue);
/* Waits for the tasks that are running, and starts no more until ddi_taskq_resume. */
void ddi_taskq_suspend(ddi_taskq_t* queue);
boolean_t ddi_taskq_suspended(ddi_taskq_t* queue);
void ddi_taskq_resume(ddi_taskq_t* queue);

clock_t ddi_get_lbolt(void);
int64_t ddi_get_lbolt64(void);
time_t ddi_get_time(void);

unsigned long ddi_btop(dev_info_t* dip, unsigned long bytes);
unsigned long ddi_btopr(dev_info_t* dip, unsigned long bytes);
unsigned long ddi_ptob(dev_info_t* dip, unsigned long pages);
/* What an mmap entry point returns. It is the page's number in the daemon. */
pfn_t hat_getkpfnum(caddr_t address);
#define hat_getpfnum(hat, address) hat_getkpfnum(address)

/* They return 0, EINVAL or ERANGE. */
int ddi_strtol(const char* text, char** end, int base, long* value);
int ddi_strtoul(const char* text, char** end, int base, unsigned long* value);
int ddi_strtoll(const char* text, char** end, int base, longlong_t* value);
int ddi_strtoull(const char* text, char** end, int base, u_longlong_t* value);

/* The lowest and the highest bit that is set, counted from 1; 0 if there is none. */
int ddi_ffs(long bits);
int ddi_fls(long bits);

__END_DECLS

/* Last, as it needs the above. */
#include <sys/ddi.h>

#endif

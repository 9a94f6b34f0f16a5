/*
 * A driver as they were written around 1995: old-style definitions, implicit int, NULL for zero,
 * and names that libc has too. It maps one page of its own memory, and counts faults in the first
 * word.
 */
/* clang-format off */
/* NOLINTBEGIN */
#pragma ident "@(#)antique.c 1.1"

#include <sys/types.h>
#include <sys/param.h>
#include <sys/buf.h>
#include <sys/user.h>
#include <sys/esunddi.h>
#include <sys/vnode.h>
#include <vm/seg.h>
#include <sys/fbio.h>
#include <sys/conf.h>
#include <sys/ddi.h>
#include <sys/sunddi.h>
#include <sys/ddi_impldefs.h>

static int antique_open(), antique_attach(), antique_devmap(), antique_access(), antique_ioctl();
static antique_identify(), antique_detach();

static struct cb_ops antique_cb_ops = {
	antique_open, nulldev, nodev, nodev, nodev, nodev, nodev, antique_ioctl,
	antique_devmap, nodev, ddi_devmap_segmap, nochpoll, ddi_prop_op, 0, D_NEW | D_MP
};
static struct dev_ops antique_ops = {
	DEVO_REV, 0, nodev, antique_identify, nulldev, antique_attach, antique_detach, nodev,
	&antique_cb_ops, (struct bus_ops *)0
};
static struct devmap_callback_ctl antique_callbacks = { DEVMAP_OPS_REV, NULL, antique_access };

static dev_info_t *devi;
static ddi_umem_cookie_t cookie;
static u_int *page;
static kmutex_t lock;
int timer;

int
random()
{
	return (4);
}

static pid_t
getpid()
{
	u_long process;

	drv_getparm(UPROCP, &process);
	return (((proc_t *)process)->p_pid);
}

static
antique_identify(dip)
	dev_info_t *dip;
{
	return (strcmp(ddi_get_name(dip), "antique") ? DDI_NOT_IDENTIFIED : DDI_IDENTIFIED);
}

static void
never()
{
}

static int
antique_attach(dip, cmd)
	dev_info_t *dip;
	ddi_attach_cmd_t cmd;
{
	devi = dip;
	mutex_init(&lock, "antique lock", MUTEX_DRIVER, DEFAULT_WT);
	page = (u_int *)ddi_umem_alloc(ptob(1), DDI_UMEM_SLEEP, &cookie);
	timer = timeout(never, (caddr_t)0, 3600 * HZ);
	return (ddi_create_minor_node(dip, "antique", S_IFCHR, 0, NULL, NULL));
}

static
antique_detach(dip, cmd)
	dev_info_t *dip;
	ddi_detach_cmd_t cmd;
{
	untimeout(timer);
	ddi_umem_free(cookie);
	mutex_destroy(&lock);
	return (DDI_SUCCESS);
}

/*ARGSUSED*/
static int
antique_open(devp, flag, otyp, credp)
	dev_t *devp;
	cred_t *credp;
{
	return (minor(*devp) == 0 ? 0 : ENXIO);
}

static int
antique_ioctl(dev, cmd, arg, mode, credp, rvalp)
	dev_t dev;
	intptr_t arg;
	cred_t *credp;
	int *rvalp;
{
	_NOTE(ARGUNUSED(dev))
	if (cmd == FBIOGCURMAX) {
		struct fbcurpos limit;

		limit.x = limit.y = 0;
		CDELAY(++limit.x == 32, 1000)
		CDELAY(++limit.y < 0, 17)
		return (xcopyout(&limit, (caddr_t)arg, sizeof (limit)));
	}
	*rvalp = cmd == FBIOGVIDEO ? random() : getpid();
	return (0);
}

static int
antique_devmap(dev, dhp, off, len, maplen, model)
	dev_t dev;
	devmap_cookie_t dhp;
	offset_t off;
	size_t len, *maplen;
	u_int model;
{
	*maplen = min(len, PAGESIZE);
	return (devmap_umem_setup(dhp, devi, &antique_callbacks, cookie, off, *maplen, PROT_ALL,
	    NULL, NULL));
}

static int
antique_access(dhp, pvt, off, len, type, rw)
	devmap_cookie_t dhp;
	void *pvt;
	offset_t off;
	size_t len;
	u_int type, rw;
{
	register struct seg *seg = ((devmap_handle_t *)dhp)->dh_seg;

	if (seg->s_as != curproc->p_as)
		return (FC_MAKE_ERR(EFAULT));
	mutex_enter(&lock);
	page[0]++;
	mutex_exit(&lock);
	return (devmap_default_access(dhp, pvt, off, len, type, rw));
}

#include <sys/modctl.h>

extern struct mod_ops mod_driverops;
static struct modldrv modldrv = { &mod_driverops, "antique", &antique_ops };
static struct modlinkage modlinkage = { MODREV_1, (void *)&modldrv, 0, 0, 0 };

_init()
{
	return (mod_install(&modlinkage));
}

_fini()
{
	return (mod_remove(&modlinkage));
}

_info(modinfop)
	struct modinfo *modinfop;
{
	return (mod_info(&modlinkage, modinfop));
}
/* NOLINTEND */

/*
 * The probe's entry points. It is built with PROBE_ENTRIES as 0 (none for mapping), 1 (devmap, and
 * an mmap that must not be called), 2 (segmap too), 3 (mmap alone), 4 (mmap and ddi_segmap) and 5
 * (mmap and a segmap that calls ddi_segmap_setup). The property "panel" names the panel's file. It
 * has one register set of memory, and may have a second that is a file.
 */
#include "probe_script.h"

#include <fcntl.h>
#include <sys/modctl.h>
#include <sys/stat.h>
#include <unistd.h>

static void* pointer_for(devmap_cookie_t handle) {
    return (void*)(intptr_t)name_of(handle);
}

static int probe_map(devmap_cookie_t handle, dev_t dev, uint_t flags, offset_t offset,
                     size_t length, void** pvtp) {
    (void)dev;
    const struct call call = {handle, pointer_for(handle), offset, length};
    probe.panel->map_flags = flags;
    trace_call("map", call);
    trace_pointer("slot", *pvtp, NULL);
    end_entry();
    *pvtp = call.pvt;
    return run_script(&probe.panel->on_map, call);
}

static int probe_access(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length,
                        uint_t type, uint_t rw) {
    const struct call call = {handle, pvt, offset, length, type, rw};
    trace_call("access", call);
    end_entry();
    return run_script(&probe.panel->on_access, call);
}

static void adopt(const char* label, devmap_cookie_t handle, void** slot, void* old_pvt) {
    if (!handle)
        return;
    trace(" %s %c", label, name_new_handle(handle));
    trace_pointer("slot", *slot, old_pvt);
    *slot = pointer_for(handle);
}

static int probe_dup(devmap_cookie_t handle, void* pvt, devmap_cookie_t child, void** child_pvtp) {
    trace("dup %c", name_of(handle));
    trace_pointer("pvt", pvt, pointer_for(handle));
    adopt("to", child, child_pvtp, pvt);
    end_entry();
    return run_script(&probe.panel->on_dup, (struct call){handle, pvt});
}

static void probe_unmap(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length,
                        devmap_cookie_t below, void** below_pvtp, devmap_cookie_t above,
                        void** above_pvtp) {
    const struct call call = {handle, pvt, offset, length};
    if (probe.owner == handle)
        probe.owner = NULL;
    trace_call("unmap", call);
    adopt("below", below, below_pvtp, pvt);
    adopt("above", above, above_pvtp, pvt);
    end_entry();
    run_script(&probe.panel->on_unmap, call);
}

static int set_up(const struct probe_segment* segment, devmap_cookie_t handle, offset_t offset,
                  size_t length) {
    /* Static, and wiped after the call, so that a framework that kept the pointer is found out. */
    static struct devmap_callback_ctl table;
    table = (struct devmap_callback_ctl){
        DEVMAP_OPS_REV + segment->revision_error,
        segment->omitted & PROBE_MAP ? NULL : probe_map,
        segment->omitted & PROBE_ACCESS ? NULL : probe_access,
        segment->omitted & PROBE_DUP ? NULL : probe_dup,
        segment->omitted & PROBE_UNMAP ? NULL : probe_unmap,
    };
    if (segment->access_is_default_access)
        table.devmap_access = devmap_default_access;
    if (segment->access_is_nulldev)
        table.devmap_access = nulldev;

    const offset_t start = segment->memory_offset + offset - segment->offset;
    const uint_t maxprot = PROT_ALL & ~segment->forbidden;
    int result = 0;
    if (segment->memory < PROBE_UMEM)
        result = devmap_devmem_setup(handle, probe.dip, &table, segment->memory, start, length,
                                     maxprot, segment->flags, &probe_attributes);
    else if (segment->memory != PROBE_NO_SETUP)
        result = devmap_umem_setup(handle, probe.dip, &table, probe.cookies[segment->memory], start,
                                   length, maxprot, segment->flags, &probe_attributes);
    table = (struct devmap_callback_ctl){0};
    return result;
}

static int probe_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length,
                        size_t* maplen, uint_t model) {
    (void)dev;
    (void)model;
    trace("devmap %c", name_new_handle(handle));
    trace_range(offset, length);
    end_entry();
    if (run_script(&probe.panel->on_devmap, (struct call){handle, NULL, offset, length}) != 0)
        return EIO;

    for (int i = 0; i < PROBE_SEGMENTS; i++) {
        struct probe_segment* segment = &probe.panel->segments[i];
        const offset_t room = segment->offset + segment->length - offset;
        if (offset < segment->offset || room <= 0)
            continue;
        const size_t taken = MIN(ptob(btopr(length)), (size_t)room);
        if (segment->wants_whole_pages && length % PAGESIZE != 0)
            return EINVAL;
        *maplen = (segment->returns_length ? length : taken) + segment->maplen_error;
        segment->setup_result = set_up(segment, handle, offset, taken);
        if (segment->sets_up_twice)
            segment->setup_result = set_up(segment, handle, offset, taken);
        return segment->setup_result;
    }
    return EIO;
}

/* A segment with no memory of its own is given the panel, which is not for clients to map. */
static int probe_mmap(dev_t dev, off_t offset, int prot) {
    (void)dev;
    for (int i = 0; i < PROBE_SEGMENTS; i++) {
        const struct probe_segment* segment = &probe.panel->segments[i];
        const offset_t within = offset - segment->offset;
        if (within < 0 || within >= segment->length || (prot & segment->forbidden) != 0)
            continue;
        caddr_t base =
            segment->memory <= PROBE_UMEM ? probe.memory[segment->memory] : (caddr_t)probe.panel;
        return (int)hat_getkpfnum(base + segment->memory_offset + within);
    }
    return -1;
}

static int probe_segmap(dev_t dev, off_t offset, struct as* space, caddr_t* address, off_t length,
                        uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred) {
    trace("segmap");
    trace_range(offset, length);
    end_entry();
    if (probe.panel->segmap_error)
        return probe.panel->segmap_error;
    if (probe.panel->segmap_calls_devmap_setup)
        return devmap_setup(dev, offset, space, address, length, prot, maxprot, flags, cred);
    return ddi_devmap_segmap(dev, offset, space, address, length, prot, maxprot, flags, cred);
}

/* Minor 1 is the control node, whose opening and closing would only clutter the trace. */
static int trace_node(const char* what, dev_t dev) {
    if (getminor(dev) == 0) {
        trace("%s", what);
        end_entry();
    }
    return 0;
}

static int probe_open(dev_t* dev, int flags, int type, cred_t* cred) {
    (void)flags, (void)type, (void)cred;
    return trace_node("open", *dev);
}

static int probe_close(dev_t dev, int flags, int type, cred_t* cred) {
    (void)flags, (void)type, (void)cred;
    return trace_node("close", dev);
}

static int probe_ioctl(dev_t dev, int command, intptr_t arg, int mode, cred_t* cred, int* result) {
    (void)dev, (void)arg, (void)mode, (void)cred, (void)result;
    if (command == PROBE_RUN)
        run_script(&probe.panel->on_ioctl, (struct call){0});
    return 0;
}

static void write_constants(void) {
    (void)snprintf(probe.panel->constants, sizeof probe.panel->constants,
                   "type %d %d %d %d, rw %d %d %d %d, rev %d, flags %d %d %d %d, prot %d %d, "
                   "error %d, hz %ld, second %ld, page %ld %ld",
                   DEVMAP_ACCESS, DEVMAP_PROT, DEVMAP_LOCK, DEVMAP_UNLOCK, DEVMAP_OTHER,
                   DEVMAP_READ, DEVMAP_WRITE, DEVMAP_EXEC, DEVMAP_OPS_REV, DEVMAP_DEFAULTS,
                   DEVMAP_MAPPING_INVALID, DEVMAP_ALLOW_REMAP, DEVMAP_USE_PAGESIZE, PROT_USER,
                   PROT_ALL, FC_MAKE_ERR(5), (long)hz, (long)drv_usectohz(1000000), (long)PAGESIZE,
                   (long)ptob(1));
}

static void allocate_memory(void) {
    /* An odd size, which must be rounded up. */
    const size_t size = ptob(PROBE_PAGES);
    caddr_t umem = ddi_umem_alloc(size - 100, DDI_UMEM_SLEEP, &probe.cookies[PROBE_UMEM]);
    probe.memory[PROBE_UMEM] = umem;
    probe.panel->umem_was_zeroed_pages =
        (uintptr_t)umem % PAGESIZE == 0 && umem[0] == 0 && memcmp(umem, umem + 1, size - 1) == 0;
    probe.panel->trash_had_only_a_cookie =
        !ddi_umem_alloc(size, DDI_UMEM_TRASH, &probe.cookies[PROBE_TRASH]) &&
        probe.cookies[PROBE_TRASH];

    for (int memory = PROBE_REGISTERS; memory <= PROBE_UMEM; memory++) {
        for (int page = 0; probe.memory[memory] && page < PROBE_PAGES; page++)
            *(int64_t*)(probe.memory[memory] + ptob(page)) = PROBE_MARK(memory) + page;
    }
}

/* Not a register set, since a device with a file among them may need the mprotect engine. */
static struct probe_panel* map_panel(dev_info_t* dip) {
    char* path = NULL;
    VERIFY(ddi_prop_lookup_string(DDI_DEV_T_ANY, dip, 0, "panel", &path) == DDI_PROP_SUCCESS);
    const int file = open(path, O_RDWR | O_CLOEXEC);
    void* panel = mmap(NULL, sizeof *probe.panel, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    VERIFY(panel != MAP_FAILED);
    close(file);
    ddi_prop_free(path);
    return panel;
}

static ddi_acc_handle_t register_sets[PROBE_UMEM];
static int set_count;

static int probe_attach(dev_info_t* dip, ddi_attach_cmd_t command) {
    (void)command;
    VERIFY(ddi_dev_nregs(dip, &set_count) == DDI_SUCCESS);
    for (int set = 0; set < set_count; set++) {
        VERIFY(ddi_regs_map_setup(dip, set, &probe.memory[set], 0, 0, &probe_attributes,
                                  &register_sets[set]) == DDI_SUCCESS);
    }
    probe.dip = dip;
    probe.panel = map_panel(dip);
    mutex_init(&probe.lock, NULL, MUTEX_DRIVER, NULL);
    cv_init(&probe.alarm, NULL, CV_DRIVER, NULL);
    write_constants();
    allocate_memory();
    VERIFY(ddi_create_minor_node(dip, "probe", S_IFCHR, 0, DDI_PSEUDO, 0) == DDI_SUCCESS);
    return ddi_create_minor_node(dip, "control", S_IFCHR, 1, DDI_PSEUDO, 0);
}

static int probe_detach(dev_info_t* dip, ddi_detach_cmd_t command) {
    (void)command;
    ddi_remove_minor_node(dip, NULL);
    ddi_umem_free(probe.cookies[PROBE_TRASH]);
    ddi_umem_free(probe.cookies[PROBE_UMEM]);
    cv_destroy(&probe.alarm);
    mutex_destroy(&probe.lock);
    for (int set = 0; set < set_count; set++)
        ddi_regs_map_free(&register_sets[set]);
    return DDI_SUCCESS;
}

static int probe_old_segmap(dev_t dev, off_t offset, struct as* space, caddr_t* address,
                            off_t length, uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred) {
    return ddi_segmap_setup(dev, offset, space, address, length, prot, maxprot, flags, cred, NULL,
                            0);
}

static struct cb_ops entry_points = {
    .cb_open = probe_open,
    .cb_close = probe_close,
    .cb_ioctl = probe_ioctl,
    .cb_devmap = PROBE_ENTRIES == 1 || PROBE_ENTRIES == 2 ? probe_devmap : NULL,
    .cb_mmap = PROBE_ENTRIES >= 1 ? probe_mmap : NULL,
    .cb_segmap = PROBE_ENTRIES == 2   ? probe_segmap
                 : PROBE_ENTRIES == 4 ? ddi_segmap
                 : PROBE_ENTRIES == 5 ? probe_old_segmap
                                      : NULL,
    .cb_flag = D_MP | D_DEVMAP,
};
static struct dev_ops operations = {
    .devo_rev = DEVO_REV,
    .devo_attach = probe_attach,
    .devo_detach = probe_detach,
    .devo_cb_ops = &entry_points,
};
static struct modldrv module = {&mod_driverops, "scripted test driver", &operations};
static struct modlinkage linkage = {MODREV_1, {&module, NULL}};

int _init(void) {
    return mod_install(&linkage);
}

int _fini(void) {
    return mod_remove(&linkage);
}

int _info(struct modinfo* info) {
    return mod_info(&linkage, info);
}

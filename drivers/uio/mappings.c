/* mmap, and the faults that follow: which are answered, which wait, and which get the real page. */
#include "device.h"

#include <sys/ddi_impldefs.h>

/* A process has the real page only if the device has not changed hands for this long. */
#define QUIET_TIME MSEC2NSEC(100)
/* How far apart memcpy's two stores are. It leaves no room for a call between them. */
#define NEAR_INSTRUCTION 4

struct handle {
    list_node_t link;
    struct context* context;
    devmap_cookie_t cookie;
    bool is_loaded;
};

void mappings_init_context(struct context* context) {
    list_create(&context->handles, sizeof(struct handle), offsetof(struct handle, link));
}

static struct handle* add_handle(struct context* context, devmap_cookie_t cookie) {
    struct handle* handle = kmem_zalloc(sizeof *handle, KM_SLEEP);
    handle->context = context;
    handle->cookie = cookie;
    list_insert_tail(&context->handles, handle);
    return handle;
}

int mappings_unload(struct context* context) {
    for (struct handle* handle = list_head(&context->handles); handle != NULL;
         handle = list_next(&context->handles, handle)) {
        if (handle->is_loaded && devmap_unload(handle->cookie, 0, 0) != 0)
            return EIO;
        handle->is_loaded = false;
    }
    return 0;
}

static int load_handle(struct handle* handle, uint_t rw) {
    handle->is_loaded = true;
    return devmap_load(handle->cookie, 0, 0, DEVMAP_ACCESS, rw);
}

/* Counts the access's offset from its set's first register. Fails if it is not wholly in the set.
 */
static bool get_trap(const struct device* device, devmap_cookie_t cookie, devmap_trap_t* trap) {
    if (devmap_trap_get(cookie, trap) != 0)
        return false;
    const struct register_set* set = layout_set_at(&device->layout, trap->trap_offset);
    trap->trap_offset -= skew_of(set);
    return trap->trap_offset >= set->start &&
           trap->trap_offset + trap->trap_width <= set->start + set->size;
}

/*
 * The real registers must hold all that the context does. Only flags that a read would clear may
 * be lost, and only at a start, since the job sets them again.
 */
static bool can_be_direct(const struct context* context, bool is_start, uint_t own_waiters) {
    const struct device* device = context->device;
    const struct protocol* protocol = &device->protocol;
    if (!device->may_be_direct || device->job.is_running || device->waiters > own_waiters ||
        (device->resident != context && device->resident != device->common) ||
        context->last_job != device->last_job || gethrtime() - device->last_contest < QUIET_TIME)
        return false;
    FOR_EACH_WORD(word, protocol) {
        const bool may_lose = is_start && word != protocol->interrupt.word;
        if ((*value_of(context, word) & events_of(word) & ~(may_lose ? word->clear_on_read : 0)) !=
            0)
            return false;
    }
    return true;
}

/*
 * memcpy stores a word twice, by two neighbouring instructions. No job could end between those on
 * the bare device, so here too they start only one.
 */
static bool repeats_start(const struct context* context, const devmap_trap_t* trap) {
    const devmap_trap_t* last = &context->last_start;
    return trap->trap_width == last->trap_width && trap->trap_offset == last->trap_offset &&
           trap->trap_rw == DEVMAP_WRITE && trap->trap_data.value == last->trap_data.value &&
           trap->trap_instruction - last->trap_instruction - 1 < NEAR_INSTRUCTION;
}

static int answer(struct handle* handle, devmap_trap_t* trap) {
    struct context* context = handle->context;
    const int error = repeats_start(context, trap) ? 0 : registers_answer(context, trap);
    context->last_start = *trap;
    if (!starts_job(context, trap))
        context->last_start.trap_width = 0;
    return error != 0 ? error : devmap_trap_complete(handle->cookie, trap);
}

static int wait_for_device(const struct context* context) {
    struct device* device = context->device;
    const int error = jobs_wait(device, NULL);
    if (context->has_failed)
        return FC_HWERR;
    if (error == EBUSY)
        dev_err(
            device->layout.dip, CE_WARN,
            "pid %d cannot start a job, and gets SIGBUS: the device is still busy with one of pid "
            "%d after %lld ms, and may need a reset",
            context->process->p_pid, device->job.pid, NSEC2MSEC(device->job.run_time));
    return error != 0 ? FC_MAKE_ERR(error) : 0;
}

static int take_turn(devmap_cookie_t cookie, void* pvt, offset_t offset __unused,
                     size_t length __unused, uint_t type __unused, uint_t rw) {
    struct handle* handle = pvt;
    struct context* context = handle->context;
    struct device* device = context->device;
    devmap_trap_t trap;
    const bool is_trapped = get_trap(device, cookie, &trap);

    mutex_enter(&device->lock);
    const bool is_start = is_trapped && starts_job(context, &trap);
    const bool was_direct = device->is_direct && device->resident == context;
    int error = is_start && !was_direct ? wait_for_device(context) : 0;
    if (error == 0 && (was_direct || can_be_direct(context, is_start, 1))) {
        if (!was_direct)
            jobs_make_direct(context, is_start);
        error = load_handle(handle, rw);
    } else if (error == 0) {
        if (is_start)
            jobs_make_resident(context);
        error = is_trapped ? answer(handle, &trap) : FC_NOSUPPORT;
    }
    mutex_exit(&device->lock);
    return error;
}

/* A start in the middle of the process's own job is the device's business, unless others wait. */
static bool needs_turn(const struct context* context, const devmap_trap_t* trap) {
    const struct device* device = context->device;
    if (trap != NULL && repeats_start(context, trap))
        return false;
    if (trap == NULL || !starts_job(context, trap))
        return can_be_direct(context, false, 0);
    return device->resident != context || !device->job.is_running || device->waiters != 0;
}

static int on_access(devmap_cookie_t cookie, void* pvt, offset_t offset, size_t length, uint_t type,
                     uint_t rw) {
    struct handle* handle = pvt;
    struct context* context = handle->context;
    struct device* device = context->device;
    devmap_trap_t trap;
    const bool is_trapped = get_trap(device, cookie, &trap);

    mutex_enter(&device->lock);
    if (device->resident == context)
        jobs_look(device, false);
    int error = 0;
    if (context->has_failed) {
        error = FC_HWERR;
    } else if (device->resident == context && device->is_direct) {
        error = load_handle(handle, rw);
    } else if (needs_turn(context, is_trapped ? &trap : NULL)) {
        ++device->waiters;
        mutex_exit(&device->lock);
        error = devmap_do_ctxmgt(cookie, pvt, offset, length, type, rw, take_turn);
        mutex_enter(&device->lock);
        --device->waiters;
    } else {
        error = is_trapped ? answer(handle, &trap) : FC_NOSUPPORT;
    }
    mutex_exit(&device->lock);
    return error;
}

static int on_map(devmap_cookie_t cookie, dev_t dev, uint_t flags __unused,
                  offset_t offset __unused, size_t length __unused, void** pvtp) {
    struct device* device = device_of(dev);
    mutex_enter(&device->lock);
    struct context* context = context_of(device, curproc);
    if (context != NULL)
        *pvtp = add_handle(context, cookie);
    mutex_exit(&device->lock);
    return context != NULL ? 0 : ESRCH;
}

static int on_dup(devmap_cookie_t cookie __unused, void* pvt, devmap_cookie_t child,
                  void** child_pvtp) {
    struct context* parent = ((struct handle*)pvt)->context;
    struct context* copy = NULL;
    mutex_enter(&parent->device->lock);
    const int error = context_fork(parent, ((devmap_handle_t*)child)->dh_seg->s_as->a_proc, &copy);
    if (error == 0)
        *child_pvtp = add_handle(copy, child);
    mutex_exit(&parent->device->lock);
    return error;
}

static void on_unmap(devmap_cookie_t cookie __unused, void* pvt, offset_t offset __unused,
                     size_t length __unused, devmap_cookie_t below, void** below_pvtp,
                     devmap_cookie_t above, void** above_pvtp) {
    struct context* context = ((struct handle*)pvt)->context;
    mutex_enter(&context->device->lock);
    if (below != NULL)
        *below_pvtp = add_handle(context, below);
    if (above != NULL)
        *above_pvtp = add_handle(context, above);
    list_remove(&context->handles, pvt);
    mutex_exit(&context->device->lock);
    kmem_free(pvt, sizeof(struct handle));
}

/* Makes an access for a client, as one of that width if there is such. Fails for a bus error. */
static bool pass_on(const struct device* device, devmap_trap_t* trap) {
    dev_info_t* dip = device->layout.dip;
    const struct register_set* set = layout_set_at(&device->layout, trap->trap_offset);
    const bool is_write = trap->trap_rw == DEVMAP_WRITE;
    int status = DDI_SUCCESS;
    for (uint_t done = 0, size = 0; done < trap->trap_width && status == DDI_SUCCESS;
         done += size) {
        void* there = set->address + (trap->trap_offset - set->start) + done;
        void* here = trap->trap_data.bytes + done;
        for (size = sizeof(int64_t); size > trap->trap_width - done;)
            size /= 2;
        if (size == sizeof(int64_t))
            status =
                is_write ? ddi_poke64(dip, there, *(int64_t*)here) : ddi_peek64(dip, there, here);
        else if (size == sizeof(int32_t))
            status =
                is_write ? ddi_poke32(dip, there, *(int32_t*)here) : ddi_peek32(dip, there, here);
        else if (size == sizeof(int16_t))
            status =
                is_write ? ddi_poke16(dip, there, *(int16_t*)here) : ddi_peek16(dip, there, here);
        else
            status = is_write ? ddi_poke8(dip, there, *(int8_t*)here) : ddi_peek8(dip, there, here);
    }
    return status == DDI_SUCCESS;
}

/* For the pages that all processes have in common. */
static int on_shared_access(devmap_cookie_t cookie, void* pvt __unused, offset_t offset __unused,
                            size_t length __unused, uint_t type, uint_t rw) {
    const struct device* device = device_of(((devmap_handle_t*)cookie)->dh_dev);
    if (device->decoy == NULL)
        return devmap_load(cookie, 0, 0, type, rw);
    devmap_trap_t trap;
    return get_trap(device, cookie, &trap) && pass_on(device, &trap)
               ? devmap_trap_complete(cookie, &trap)
               : FC_HWERR;
}

static const struct devmap_callback_ctl switched_callbacks = {DEVMAP_OPS_REV, on_map, on_access,
                                                              on_dup, on_unmap};
static const struct devmap_callback_ctl shared_callbacks = {.devmap_rev = DEVMAP_OPS_REV,
                                                            .devmap_access = on_shared_access};

int uio_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length, size_t* mapped,
               uint_t model __unused) {
    if (ROLE_OF(dev) == BUFFER)
        return buffers_devmap(dev, handle, offset, length, mapped);
    const struct device* device = device_of(dev);
    struct stretch stretch;
    if (!layout_stretch_at(&device->layout, offset, &stretch))
        return ENXIO;
    *mapped = MIN(ptob(btopr(length)), stretch.length);
    const bool is_shared =
        stretch.is_shared || !protocol_covers(&device->protocol, &device->layout.sets[stretch.set]);
    const struct devmap_callback_ctl* callbacks =
        is_shared ? &shared_callbacks : &switched_callbacks;
    if (device->decoy != NULL)
        return devmap_umem_setup(handle, device->layout.dip, callbacks, device->decoy, offset,
                                 *mapped, PROT_ALL, DEVMAP_ALLOW_TRAPS, &layout_attributes);
    return devmap_devmem_setup(
        handle, device->layout.dip, callbacks, stretch.set, stretch.set_offset, *mapped, PROT_ALL,
        DEVMAP_FROM_PAGE_START | (is_shared ? 0 : DEVMAP_ALLOW_TRAPS), &layout_attributes);
}

/* Turns mmap's offset into one in the layout, of whichever device has it. Returns 0 or an errno. */
static int find_registers(dev_t dev, offset_t* offset, offset_t length, struct device** device) {
    const uint_t role = ROLE_OF(dev);
    if (role == PHYSICAL_MEMORY) {
        *device = device_at_address(*offset);
        if (*device != NULL &&
            layout_set_at(&(*device)->layout, *offset - (*device)->base + length - 1)) {
            *offset -= (*device)->base;
            return 0;
        }
        cmn_err(CE_WARN,
                "pid %d may not map %#llx bytes at %#llx of /dev/mem: no device has them all",
                ddi_get_pid(), length, *offset);
        return EPERM;
    }
    if (role != NODE && role < FIRST_BAR_FILE)
        return ENODEV;
    *device = device_of(dev);
    const offset_t map = role == NODE ? (offset_t)btop(*offset) : role - FIRST_BAR_FILE;
    const offset_t within = role == NODE ? 0 : *offset;
    if (map >= (*device)->layout.set_count ||
        length > whole_pages((*device)->layout.sets[map].size) - within)
        return EINVAL;
    *offset = (*device)->layout.sets[map].start + within;
    return 0;
}

int uio_segmap(dev_t dev, off_t offset, struct as* space, caddr_t* address, off_t length,
               uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred) {
    if (ROLE_OF(dev) == BUFFER)
        return length <= (offset_t)device_of(dev)->slots[NUMBER_OF(dev)].size - offset
                   ? ddi_devmap_segmap(dev, offset, space, address, length, prot, maxprot, flags,
                                       cred)
                   : EINVAL;
    struct device* device = NULL;
    offset_t place = offset;
    const int error = find_registers(dev, &place, length, &device);
    if (error != 0)
        return error;
    const dev_t node = makedevice(getmajor(dev), MINOR(ddi_get_instance(device->layout.dip), NODE));
    return ddi_devmap_segmap(node, place, space, address, length, prot, maxprot, flags, cred);
}

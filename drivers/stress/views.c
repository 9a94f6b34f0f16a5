/* The stress driver's mappings: switching, trapping and remapping. */
#include "device.h"

#include <sys/ddi_impldefs.h>

/* Word by word, since at a fork the owner's other threads are still storing. */
static void copy_context(volatile uint64_t* to, const volatile uint64_t* from) {
    const size_t words = CONTEXT_SIZE / sizeof *to;
    for (size_t i = 0; i < words; i++)
        to[i] = from[i];
}

static struct context* new_context(struct device* device) {
    struct context* context = kmem_zalloc(sizeof *context, KM_SLEEP);
    context->id = ++device->serial;
    context->saved = kmem_zalloc(CONTEXT_SIZE, KM_SLEEP);
    device->census.private_contexts++;
    return context;
}

static void release_context(struct device* device, struct context* context) {
    if (--context->views > 0 || context == &device->common)
        return;
    if (device->current == context)
        device->current = NULL;
    kmem_free(context->saved, CONTEXT_SIZE);
    kmem_free(context, sizeof *context);
    device->census.private_contexts--;
}

/* The pieces of a cut mapping share a context in the parent, so they must in the child. */
static struct context* fork_context(struct device* device, struct context* parent,
                                    struct as* child) {
    for (struct view* view = device->contexts.views; view; view = view->next) {
        if (view->context->parent_id == parent->id && view->context->forked_to == child)
            return view->context;
    }
    struct context* context = new_context(device);
    context->parent_id = parent->id;
    context->forked_to = child;
    const int is_live = device->current == parent && !device->stale_fork;
    copy_context(context->saved, is_live ? device->registers : parent->saved);
    return context;
}

static struct view* add_view(struct view pattern, devmap_cookie_t handle, offset_t offset,
                             size_t length) {
    struct view* view = kmem_alloc(sizeof *view, KM_SLEEP);
    *view = pattern;
    view->handle = handle;
    view->offset = offset;
    view->length = length;
    /* The handle may have been made before a move that it then missed. */
    view->moves = 0;
    view->next = view->region->views;
    view->region->views = view;
    if (view->context)
        view->context->views++;
    view->device->census.handles++;
    return view;
}

static void remove_view(struct view* view) {
    struct view** link = &view->region->views;
    while (*link != view)
        link = &(*link)->next;
    *link = view->next;
    if (view->context)
        release_context(view->device, view->context);
    view->device->census.handles--;
    kmem_free(view, sizeof *view);
}

static int load(const struct view* view, offset_t offset, size_t length, uint_t type, uint_t rw) {
    return view->page_loads ? devmap_load(view->handle, offset, length, type, rw)
                            : devmap_load(view->handle, 0, 0, type, rw);
}

static int one_in(struct device* device, unsigned count) {
    device->dice = device->dice * 6364136223846793005U + 1442695040888963407U;
    return (device->dice >> 33) % count == 0;
}

/* Other threads may have the same word directly, so a word must not be torn. */
static void copy_words(void* to, const void* from, size_t size) {
    if (((uintptr_t)to | (uintptr_t)from | size) % sizeof(uint64_t) != 0) {
        memcpy(to, from, size);
        return;
    }
    for (size_t i = 0; i < size / sizeof(uint64_t); i++)
        ((volatile uint64_t*)to)[i] = ((const volatile uint64_t*)from)[i];
}

/* Completes the access from wherever its word is now, unless the page is to be loaded. */
static int try_to_trap(const struct view* view) {
    struct device* device = view->device;
    devmap_trap_t trap;
    if (!view->traps || one_in(device, 16) || devmap_trap_get(view->handle, &trap) != 0)
        return 0;
    void* memory = device->banks[device->moves & 1];
    if (view->context)
        memory = view->context == device->current ? device->registers : view->context->saved;
    char* place = (char*)memory + (trap.trap_offset - (view->context ? 0 : MEMORY_OFFSET));
    if (trap.trap_rw == DEVMAP_WRITE)
        copy_words(place, trap.trap_data.bytes, trap.trap_width);
    else
        copy_words(trap.trap_data.bytes, place, trap.trap_width);
    device->census.traps++;
    return devmap_trap_complete(view->handle, &trap) == 0;
}

static void undo_one_store(struct device* device) {
    for (size_t i = 0; device->lose_store && i < CONTEXT_SIZE / sizeof(uint64_t); i++) {
        if (device->registers[i] != device->common.saved[i]) {
            device->registers[i] = device->common.saved[i];
            device->lose_store = 0;
        }
    }
}

static int save_current(struct device* device) {
    for (struct view* view = device->contexts.views; view; view = view->next) {
        if (view->context == device->current && !device->skip_unload &&
            devmap_unload(view->handle, 0, 0) != 0)
            return -1;
    }
    if (device->current == &device->common)
        undo_one_store(device);
    copy_context(device->current->saved, device->registers);
    return 0;
}

static int stress_contextmgt(devmap_cookie_t handle, void* private, offset_t offset, size_t length,
                             uint_t type, uint_t rw) {
    (void)handle;
    const struct view* view = private;
    struct device* device = view->device;
    int error = 0;

    mutex_enter(&device->contexts.lock);
    if (device->current && device->current != view->context)
        error = save_current(device);
    if (!error && device->current != view->context) {
        copy_context(device->registers, view->context->saved);
        device->current = view->context;
        device->census.switches++;
    }
    if (!error && !(one_in(device, 2) && try_to_trap(view)))
        error = load(view, offset, length, type, rw);
    mutex_exit(&device->contexts.lock);
    return error;
}

static int follow_memory(struct view* view) {
    const struct device* device = view->device;
    if (view->moves == device->moves)
        return 0;
    view->moves = device->moves;
    return devmap_umem_remap(view->handle, device->dip, device->cookies[device->moves & 1],
                             view->offset - MEMORY_OFFSET, view->length, PROT_ALL, 0, NULL);
}

int move_memory(struct device* device) {
    int error = 0;
    mutex_enter(&device->memory.lock);
    void* old = device->banks[device->moves++ & 1];
    for (struct view* view = device->memory.views; view; view = view->next)
        error |= follow_memory(view);
    memcpy(device->banks[device->moves & 1], old, MEMORY_SIZE);
    /* A handle that was left behind must not find the right values there. */
    memset(old, 0, MEMORY_SIZE);
    mutex_exit(&device->memory.lock);
    return error ? EIO : 0;
}

static int stress_access(devmap_cookie_t handle, void* private, offset_t offset, size_t length,
                         uint_t type, uint_t rw) {
    struct view* view = private;
    if (view->traps) {
        mutex_enter(&view->region->lock);
        const int is_trapped = try_to_trap(view);
        mutex_exit(&view->region->lock);
        if (is_trapped)
            return 0;
    }
    if (view->context)
        return devmap_do_ctxmgt(handle, private, offset, length, type, rw, stress_contextmgt);

    mutex_enter(&view->region->lock);
    const int error = follow_memory(view) || load(view, offset, length, type, rw);
    mutex_exit(&view->region->lock);
    return error;
}

static int stress_map(devmap_cookie_t handle, dev_t dev, uint_t flags, offset_t offset,
                      size_t length, void** private) {
    struct device* device = device_of(dev);
    const int has_context = offset < MEMORY_OFFSET;
    struct view view = {.device = device,
                        .region = has_context ? &device->contexts : &device->memory,
                        .traps = (getminor(dev) & TRAPPING) != 0};

    static const int holds_us[] = {0, 0, 0, 20, 200};
    const uint64_t turn = ++device->serial;
    view.page_loads = device->vary ? turn % 3 == 0 : device->page_loads;
    devmap_set_ctx_timeout_usec(handle, device->vary ? holds_us[turn % 5] : device->hold_us);

    mutex_enter(&view.region->lock);
    if (has_context)
        view.context = flags & MAP_PRIVATE ? new_context(device) : &device->common;
    *private = add_view(view, handle, offset, length);
    mutex_exit(&view.region->lock);
    return 0;
}

static int stress_dup(devmap_cookie_t handle, void* private, devmap_cookie_t new_handle,
                      void** new_private) {
    (void)handle;
    struct view view = *(struct view*)private;
    mutex_enter(&view.region->lock);
    if (view.context && view.context != &view.device->common) {
        struct as* child = ((devmap_handle_t*)new_handle)->dh_seg->s_as;
        view.context = fork_context(view.device, view.context, child);
    }
    *new_private = add_view(view, new_handle, view.offset, view.length);
    mutex_exit(&view.region->lock);
    return 0;
}

static void stress_unmap(devmap_cookie_t handle, void* private, offset_t offset, size_t length,
                         devmap_cookie_t below, void** below_private, devmap_cookie_t above,
                         void** above_private) {
    (void)handle;
    struct view* view = private;
    struct region* region = view->region;
    const offset_t hole_end = offset + (offset_t)length;

    mutex_enter(&region->lock);
    if (below)
        *below_private = add_view(*view, below, view->offset, offset - view->offset);
    if (above)
        *above_private = add_view(*view, above, hole_end, view->offset + view->length - hole_end);
    remove_view(view);
    mutex_exit(&region->lock);
}

static struct devmap_callback_ctl callbacks = {DEVMAP_OPS_REV, stress_map, stress_access,
                                               stress_dup, stress_unmap};

int stress_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length, size_t* mapped,
                  uint_t model) {
    (void)model;
    struct device* device = device_of(dev);
    const size_t size = CONTEXT_SIZE + MEMORY_SIZE;
    if (offset < 0 || length > size || (size_t)offset > size - length)
        return ENXIO;

    const uint_t flags = getminor(dev) & TRAPPING ? DEVMAP_ALLOW_TRAPS : DEVMAP_DEFAULTS;
    if (offset >= MEMORY_OFFSET) {
        *mapped = length;
        return devmap_umem_setup(handle, device->dip, &callbacks, device->cookies[0],
                                 offset - MEMORY_OFFSET, length, PROT_ALL,
                                 flags | DEVMAP_ALLOW_REMAP, NULL);
    }
    *mapped = length < CONTEXT_SIZE - offset ? length : CONTEXT_SIZE - offset;
    return devmap_devmem_setup(handle, device->dip, &callbacks, device->register_set, offset,
                               *mapped, PROT_ALL, flags, NULL);
}

#include "contexts.h"

#include <sys/ddi_impldefs.h>

/* A handle up to this long is loaded whole, to save faults. Unloading costs by the page. */
#define MAX_WHOLE_LOAD (8 * PAGESIZE)

struct context {
    list_node_t link;
    struct device* device;
    void* image; /* out of date while the context is current */
    list_t handles;
    uint64_t serial;
    kthread_t* builder; /* the mmap that is still giving it handles */

    /* Which fork of which context made it. */
    uint64_t parent_serial;
    struct as* child;
};

struct handle {
    list_node_t link;
    struct context* context;
    devmap_cookie_t cookie;
    boolean_t may_be_loaded;
};

static struct context* new_context(struct device* device, const void* image) {
    struct context* context = kmem_zalloc(sizeof *context, KM_SLEEP);
    context->device = device;
    context->image = kmem_alloc(device->description.context_size, KM_SLEEP);
    memcpy(context->image, image, device->description.context_size);
    context->serial = ++device->last_serial;
    list_create(&context->handles, sizeof(struct handle), offsetof(struct handle, link));
    /* Whoever looks for a context is looking for one of the newest. */
    list_insert_head(&device->contexts, context);
    return context;
}

static void free_if_unused(struct context* context) {
    struct device* device = context->device;
    if (context == device->common || context->builder != NULL || !list_is_empty(&context->handles))
        return;
    if (device->current == context)
        device->current = NULL;
    list_remove(&device->contexts, context);
    list_destroy(&context->handles);
    kmem_free(context->image, device->description.context_size);
    kmem_free(context, sizeof *context);
}

static struct handle* add_handle(struct context* context, devmap_cookie_t cookie) {
    struct handle* handle = kmem_zalloc(sizeof *handle, KM_SLEEP);
    handle->context = context;
    handle->cookie = cookie;
    list_insert_tail(&context->handles, handle);
    return handle;
}

static int unload_all(struct context* context) {
    for (struct handle* handle = list_head(&context->handles); handle != NULL;
         handle = list_next(&context->handles, handle)) {
        const int error = handle->may_be_loaded ? devmap_unload(handle->cookie, 0, 0) : 0;
        if (error != 0)
            return error;
        handle->may_be_loaded = B_FALSE;
    }
    return 0;
}

/* If it fails, the context that was current still is, and has lost nothing. */
static int make_current(struct device* device, struct context* context) {
    struct context* previous = device->current;
    if (previous == context)
        return 0;
    const int error = previous ? unload_all(previous) : 0;
    if (error != 0)
        return error;
    /* Also with no previous context: a process may have started the device and then gone. */
    if (!wait_until_idle(&device->description))
        return FC_MAKE_ERR(EIO);
    if (previous != NULL)
        save_registers(&device->description, previous->image);
    restore_registers(&device->description, context->image);
    device->current = context;
    return 0;
}

static int switch_to(devmap_cookie_t cookie, void* pvt, offset_t offset, size_t length, uint_t type,
                     uint_t rw) {
    struct handle* handle = pvt;
    struct device* device = handle->context->device;
    const boolean_t whole = ((devmap_handle_t*)cookie)->dh_len <= MAX_WHOLE_LOAD;

    mutex_enter(&device->lock);
    int error = make_current(device, handle->context);
    if (error == 0) {
        handle->may_be_loaded = B_TRUE;
        error = devmap_load(cookie, whole ? 0 : offset, whole ? 0 : length, type, rw);
    }
    mutex_exit(&device->lock);
    return error;
}

static int on_access(devmap_cookie_t cookie, void* pvt, offset_t offset, size_t length, uint_t type,
                     uint_t rw) {
    return devmap_do_ctxmgt(cookie, pvt, offset, length, type, rw, switch_to);
}

static int on_map(devmap_cookie_t cookie, dev_t dev, uint_t flags, offset_t offset __unused,
                  size_t length __unused, void** pvtp) {
    struct device* device = device_of(dev);
    mutex_enter(&device->lock);
    struct context* context = device->common;
    if (flags & MAP_PRIVATE) {
        context = list_head(&device->contexts);
        while (context->builder != curthread)
            context = list_next(&device->contexts, context);
    }
    *pvtp = add_handle(context, cookie);
    mutex_exit(&device->lock);
    devmap_set_ctx_timeout_usec(cookie, device->description.hold_us);
    return 0;
}

/* The child's copy of `parent`, made when the first of its handles is forked. NULL if stuck busy.
 */
static struct context* forked(struct context* parent, struct as* child) {
    struct device* device = parent->device;
    struct context* copy = list_head(&device->contexts);
    for (; copy != parent; copy = list_next(&device->contexts, copy)) {
        if (copy->parent_serial == parent->serial && copy->child == child)
            return copy;
    }
    if (device->current == parent) {
        if (!wait_until_idle(&device->description))
            return NULL;
        save_registers(&device->description, parent->image);
    }
    copy = new_context(device, parent->image);
    copy->parent_serial = parent->serial;
    copy->child = child;
    return copy;
}

static int on_dup(devmap_cookie_t cookie __unused, void* pvt, devmap_cookie_t child,
                  void** child_pvtp) {
    struct context* context = ((struct handle*)pvt)->context;
    struct device* device = context->device;
    mutex_enter(&device->lock);
    if (context != device->common)
        context = forked(context, ((devmap_handle_t*)child)->dh_seg->s_as);
    if (context != NULL)
        *child_pvtp = add_handle(context, child);
    mutex_exit(&device->lock);
    return context != NULL ? 0 : EIO;
}

static void on_unmap(devmap_cookie_t cookie __unused, void* pvt, offset_t offset __unused,
                     size_t length __unused, devmap_cookie_t below, void** below_pvtp,
                     devmap_cookie_t above, void** above_pvtp) {
    struct handle* handle = pvt;
    struct context* context = handle->context;
    struct device* device = context->device;
    mutex_enter(&device->lock);
    if (below != NULL)
        *below_pvtp = add_handle(context, below);
    if (above != NULL)
        *above_pvtp = add_handle(context, above);
    list_remove(&context->handles, handle);
    kmem_free(handle, sizeof *handle);
    free_if_unused(context);
    mutex_exit(&device->lock);
}

const struct devmap_callback_ctl context_callbacks = {DEVMAP_OPS_REV, on_map, on_access, on_dup,
                                                      on_unmap};

struct context* contexts_begin_mapping(struct device* device) {
    mutex_enter(&device->lock);
    struct context* context = new_context(device, device->initial_image);
    context->builder = curthread;
    mutex_exit(&device->lock);
    return context;
}

void contexts_end_mapping(struct context* context) {
    struct device* device = context->device;
    mutex_enter(&device->lock);
    context->builder = NULL;
    free_if_unused(context);
    mutex_exit(&device->lock);
}

boolean_t contexts_start(struct device* device) {
    if (!wait_until_idle(&device->description))
        return B_FALSE;
    device->initial_image = kmem_alloc(device->description.context_size, KM_SLEEP);
    save_registers(&device->description, device->initial_image);
    mutex_init(&device->lock, NULL, MUTEX_DRIVER, NULL);
    list_create(&device->contexts, sizeof(struct context), offsetof(struct context, link));
    device->common = new_context(device, device->initial_image);
    device->current = device->common;
    return B_TRUE;
}

void contexts_finish(struct device* device) {
    /* The next daemon takes what it finds for the initial values, so leave no private ones. */
    struct context* common = device->common;
    (void)make_current(device, common);
    device->common = NULL;
    free_if_unused(common);
    list_destroy(&device->contexts);
    mutex_destroy(&device->lock);
    kmem_free(device->initial_image, device->description.context_size);
}

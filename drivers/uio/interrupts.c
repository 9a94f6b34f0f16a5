/*
 * Interrupts as programs get them: by read, write and poll on the node.
 *
 * Each context has its own count and mask. As with the kernel's generic drivers, an interrupt masks
 * the next until the program writes a word that is not 0.
 */
#include "device.h"

/* So many in a row that the protocol does not explain, and the line is turned off for a while. */
#define MAX_CAUSELESS_INTERRUPTS 100

/* What one process last read through one open. */
struct listener {
    list_node_t link;
    minor_t open;
    uint32_t seen;
};

static struct listener* find_listener(struct context* context, minor_t open) {
    struct listener* listener = list_head(&context->listeners);
    while (listener != NULL && listener->open != open)
        listener = list_next(&context->listeners, listener);
    return listener;
}

/* A process that was handed the descriptor has seen none of its own interrupts through it. */
static struct listener* listener_of(struct context* context, minor_t open) {
    struct listener* listener = find_listener(context, open);
    if (listener == NULL) {
        listener = kmem_zalloc(sizeof *listener, KM_SLEEP);
        listener->open = open;
        list_insert_head(&context->listeners, listener);
    }
    return listener;
}

static void free_listener(struct context* context, struct listener* listener) {
    list_remove(&context->listeners, listener);
    kmem_free(listener, sizeof *listener);
}

void interrupts_init_context(struct context* context, struct context* parent) {
    cv_init(&context->interrupted, NULL, CV_DRIVER, NULL);
    list_create(&context->listeners, sizeof(struct listener), offsetof(struct listener, link));
    if (parent == NULL)
        return;
    context->interrupts = parent->interrupts;
    context->is_masked = parent->is_masked;
    for (struct listener* each = list_head(&parent->listeners); each != NULL;
         each = list_next(&parent->listeners, each))
        listener_of(context, each->open)->seen = each->seen;
}

void interrupts_free_context(struct context* context) {
    while (!list_is_empty(&context->listeners))
        free_listener(context, list_head(&context->listeners));
    list_destroy(&context->listeners);
    cv_destroy(&context->interrupted);
}

static void wake_listeners(struct context* context) {
    cv_broadcast(&context->interrupted);
    pollwakeup(&context->poll_head, POLLIN | POLLRDNORM);
}

static void deliver(struct context* context) {
    if (context->is_masked)
        return;
    ++context->interrupts;
    context->is_masked = context->device->has_level;
    wake_listeners(context);
}

static bool has_bits(const struct context* context, const struct field* field) {
    return field->word == NULL || (*value_of(context, field->word) & field->bits) != 0;
}

void interrupts_update(struct context* context) {
    const struct device* device = context->device;
    if (context->has_failed)
        wake_listeners(context);
    else if (device->line != NULL && has_bits(context, &device->protocol.interrupt) &&
             has_bits(context, &device->protocol.enable))
        deliver(context);
}

void interrupts_turn_line_on(struct device* device) {
    if (device->is_line_off)
        device->is_line_off = ddi_intr_enable(device->line) != DDI_SUCCESS;
}

/* Only the handler calls this: anyone else would wait for the handler, with the lock held. */
static void turn_line_off(struct device* device) {
    device->is_line_off = ddi_intr_disable(device->line) == DDI_SUCCESS;
}

void interrupts_set_mask(struct context* context, bool is_masked) {
    struct device* device = context->device;
    context->is_masked = is_masked;
    if (device->resident != context || !device->is_direct)
        interrupts_update(context);
    else if (!is_masked)
        interrupts_turn_line_on(device);
}

/* It may be left over from before the resident had the real page, when we cleared its cause. */
static bool is_left_over(const struct device* device) {
    const struct field* interrupt = &device->protocol.interrupt;
    uint32_t status = 0;
    return device->status_survives_reading &&
           read_register(&device->layout, interrupt->word->offset, &status) &&
           (status & interrupt->bits) == 0;
}

static bool take_cause(struct device* device) {
    uint32_t status = 0;
    const bool has_cause = jobs_collect(device, device->protocol.interrupt.word, &status);
    jobs_look(device, has_cause);
    interrupts_update(device->resident);
    return has_cause;
}

static uint_t on_interrupt(caddr_t arg, caddr_t unused __unused) {
    struct device* device = (struct device*)arg;
    mutex_enter(&device->lock);
    const bool has_cause = device->is_direct ? !is_left_over(device) : take_cause(device);
    device->causeless_interrupts = has_cause ? 0 : device->causeless_interrupts + 1;
    if (has_cause && device->is_direct) {
        /* The program will clear the cause. */
        deliver(device->resident);
        if (device->has_level)
            turn_line_off(device);
    } else if (device->causeless_interrupts >= MAX_CAUSELESS_INTERRUPTS) {
        dev_err(device->layout.dip, CE_WARN,
                "the device keeps interrupting with none of the bits of interrupt= set, so its "
                "interrupt is off until the next job");
        device->causeless_interrupts = 0;
        turn_line_off(device);
    }
    mutex_exit(&device->lock);
    return DDI_INTR_CLAIMED;
}

bool interrupts_start(struct device* device) {
    dev_info_t* dip = device->layout.dip;
    device->opens = id_space_create("uio", 1, 1 << (NBITSMINOR - OPEN_SHIFT - 1));
    int count = 0;
    int flags = 0;
    ddi_intr_handle_t line = NULL;
    if (ddi_dev_nintrs(dip, &count) != DDI_SUCCESS ||
        !ddi_prop_exists(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "interrupt-wired") ||
        (is_switched(device) && device->protocol.interrupt.word == NULL) ||
        ddi_intr_alloc(dip, &line, DDI_INTR_TYPE_FIXED, 0, 1, &count, DDI_INTR_ALLOC_STRICT) !=
            DDI_SUCCESS)
        return true;
    device->line = line;
    ddi_intr_get_cap(line, &flags);
    device->has_level = (flags & DDI_INTR_FLAG_LEVEL) != 0;
    if (is_switched(device) && !device->has_level)
        return REFUSE(&device->layout,
                      "the kernel's driver clears each interrupt's cause, which hides "
                      "whose it is; use a generic one, or give interrupts=0");
    ddi_intr_add_handler(line, on_interrupt, device, NULL);
    return ddi_intr_enable(line) == DDI_SUCCESS ||
           REFUSE(&device->layout, "give the daemon's user the right to write that file, or do "
                                   "without interrupts by interrupts=0");
}

void interrupts_finish(struct device* device) {
    device->is_line_off = false;
    if (device->line != NULL) {
        ddi_intr_disable(device->line);
        ddi_intr_remove_handler(device->line);
        ddi_intr_free(device->line);
    }
    device->line = NULL;
    id_space_destroy(device->opens);
}

int interrupts_open(dev_t* dev) {
    struct device* device = device_of(*dev);
    mutex_enter(&device->lock);
    struct context* context = context_of(device, curproc);
    const id_t number = context != NULL ? id_alloc_nosleep(device->opens) : (id_t)-1;
    if (number != (id_t)-1) {
        *dev = makedevice(getmajor(*dev), getminor(*dev) | (minor_t)number << OPEN_SHIFT);
        listener_of(context, getminor(*dev))->seen = context->interrupts;
    }
    mutex_exit(&device->lock);
    return number != (id_t)-1 ? 0 : ENFILE;
}

void interrupts_close(dev_t dev) {
    struct device* device = device_of(dev);
    mutex_enter(&device->lock);
    for (struct context* context = list_head(&device->contexts); context != NULL;
         context = list_next(&device->contexts, context)) {
        struct listener* listener = find_listener(context, getminor(dev));
        if (listener != NULL)
            free_listener(context, listener);
    }
    id_free(device->opens, (id_t)(getminor(dev) >> OPEN_SHIFT));
    mutex_exit(&device->lock);
}

static int wait_for_interrupt(struct context* context, const struct listener* listener,
                              bool may_wait) {
    while (!context->has_failed && listener->seen == context->interrupts) {
        if (!may_wait)
            return EAGAIN;
        if (cv_wait_sig(&context->interrupted, &context->device->lock) == 0)
            return EINTR;
    }
    return context->has_failed ? EIO : 0;
}

int interrupts_read(dev_t dev, struct uio* uio) {
    struct device* device = device_of(dev);
    if (device->line == NULL || uio->uio_resid != sizeof(uint32_t))
        return device->line == NULL ? EIO : EINVAL;
    mutex_enter(&device->lock);
    struct context* context = context_of(device, curproc);
    struct listener* listener = context != NULL ? listener_of(context, getminor(dev)) : NULL;
    int error = context != NULL
                    ? wait_for_interrupt(context, listener, (uio->uio_fmode & FNONBLOCK) == 0)
                    : ESRCH;
    if (error == 0) {
        const uint32_t seen_before = listener->seen;
        uint32_t count = listener->seen = context->interrupts;
        /* A stopped client would keep the lock from everyone. */
        mutex_exit(&device->lock);
        error = uiomove(&count, sizeof count, UIO_READ, uio);
        mutex_enter(&device->lock);
        if (error != 0 && listener->seen == count)
            listener->seen = seen_before;
    }
    mutex_exit(&device->lock);
    return error;
}

int interrupts_write(dev_t dev, struct uio* uio) {
    struct device* device = device_of(dev);
    if (device->line == NULL || uio->uio_resid != sizeof(uint32_t))
        return device->line == NULL ? EIO : EINVAL;
    if (!device->has_level)
        return ENOSYS;
    uint32_t is_on = 0;
    const int error = uiomove(&is_on, sizeof is_on, UIO_WRITE, uio);
    if (error != 0)
        return error;
    mutex_enter(&device->lock);
    struct context* context = context_of(device, curproc);
    if (context != NULL)
        interrupts_set_mask(context, is_on == 0);
    mutex_exit(&device->lock);
    return 0;
}

int uio_chpoll(dev_t dev, short events, int any_yet __unused, short* ready,
               struct pollhead** head) {
    struct device* device = device_of(dev);
    if (ROLE_OF(dev) != NODE) {
        *ready = (short)(events & (POLLIN | POLLRDNORM | POLLOUT | POLLWRNORM));
        return 0;
    }
    if (device->line == NULL)
        return EIO;
    mutex_enter(&device->lock);
    struct context* context = context_of(device, curproc);
    *ready = 0;
    if (context != NULL) {
        *head = &context->poll_head;
        if (context->has_failed)
            *ready = POLLERR;
        else if (listener_of(context, getminor(dev))->seen != context->interrupts)
            *ready = (short)(events & (POLLIN | POLLRDNORM));
    }
    mutex_exit(&device->lock);
    return 0;
}

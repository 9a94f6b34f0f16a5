/*
 * Context switching.
 *
 * Only handles of the current context have valid pages. Its registers are on the card, and stay
 * there until another context wants the card, even if every handle has been cut or unloaded.
 * queue.c saves and restores them.
 *
 * The doorbell is the page that holds `head`. A store there tells the driver nothing, so while the
 * page may be valid anywhere, a timer looks at the queue once a tick. After some quiet ticks the
 * timer unloads the page and stops, and the card sleeps until the next fault. The timer's last look
 * comes after that unload, so no store goes unseen.
 */
#include "fbsim_impl.h"

#include <sys/ddi_impldefs.h>

#define DOORBELL_OFFSET ((offset_t)(FBSIM_REGISTERS_OFFSET + offsetof(struct fbsim, context)))

/* Long enough for a client that was just given the page to get a processor and use it. */
#define QUIET_POLLS_BEFORE_SLEEP 10

typedef struct handle {
    devmap_cookie_t cookie;
    offset_t off;
    size_t len;
    fbsim_ctx_t* ctx;
    struct handle* next;
    struct handle** link; /* the pointer that points here */
} handle_t;

struct fbsim_ctx {
    fbsim_t* sc;
    handle_t* handles; /* a private context ends with its last one */
    fbsim_ctx_t* next;
    fbsim_ctx_t** link;
    uint64_t serial;
    /* If fork made it: the context that it is a copy of, and the child that it was made for. */
    uint64_t parent_serial;
    const struct as* child;
    fbsim_queue_t* queue;
    uint_t forks; /* that wait for its queue to finish; it is not loaded meanwhile */
};

#define LINK(first, item)                                                                          \
    do {                                                                                           \
        (item)->link = (first);                                                                    \
        (item)->next = *(first);                                                                   \
        if ((item)->next != NULL)                                                                  \
            (item)->next->link = &(item)->next;                                                    \
        *(first) = (item);                                                                         \
    } while (0)

#define UNLINK(item)                                                                               \
    do {                                                                                           \
        *(item)->link = (item)->next;                                                              \
        if ((item)->next != NULL)                                                                  \
            (item)->next->link = (item)->link;                                                     \
    } while (0)

/* NULL if there is no memory. */
static fbsim_ctx_t* new_context(fbsim_t* sc, bool is_private) {
    fbsim_queue_t* queue = fbsim_queue_create(sc, is_private);
    if (queue == NULL)
        return NULL;
    fbsim_ctx_t* ctx = kmem_zalloc(sizeof *ctx, KM_SLEEP);
    ctx->sc = sc;
    ctx->serial = ++sc->last_serial;
    ctx->queue = queue;
    LINK(&sc->contexts, ctx);
    return ctx;
}

static void end_context(fbsim_t* sc, fbsim_ctx_t* ctx) {
    if (sc->current == ctx)
        sc->current = NULL;
    fbsim_queue_end(sc, ctx->queue);
    UNLINK(ctx);
    kmem_free(ctx, sizeof *ctx);
}

static handle_t* add_handle(fbsim_ctx_t* ctx, devmap_cookie_t cookie, offset_t off, size_t len) {
    handle_t* handle = kmem_alloc(sizeof *handle, KM_SLEEP);
    *handle = (handle_t){.cookie = cookie, .off = off, .len = len, .ctx = ctx};
    LINK(&ctx->handles, handle);
    return handle;
}

/* Takes the card from the current context's clients. After a failure they may still have it. */
static int unload_current(fbsim_t* sc) {
    for (const handle_t* handle = sc->current->handles; handle != NULL; handle = handle->next)
        if (devmap_unload(handle->cookie, handle->off, handle->len) != 0)
            return EIO;
    return 0;
}

static int unload_doorbell(fbsim_t* sc) {
    const handle_t* handle = sc->current != NULL ? sc->current->handles : NULL;
    for (; handle != NULL; handle = handle->next)
        if (handle->off == DOORBELL_OFFSET && devmap_unload(handle->cookie, handle->off, 1) != 0)
            return EIO;
    return 0;
}

static void poll_doorbell(void* arg) {
    fbsim_t* sc = arg;
    const volatile struct fbsim_context* live = &sc->regs->context;
    mutex_enter(&sc->context_lock);
    const uint32_t head = live->head;
    sc->quiet_polls = head == sc->polled_head && head == live->tail ? sc->quiet_polls + 1 : 0;
    sc->polled_head = head;
    /* No timer means that detach has cancelled this one. */
    if (sc->poll_timer != 0) {
        const bool asleep = sc->quiet_polls >= QUIET_POLLS_BEFORE_SLEEP && unload_doorbell(sc) == 0;
        sc->poll_timer = asleep ? 0 : timeout(poll_doorbell, sc, 1);
    }
    if (live->head != live->tail)
        devmap_model_wake(sc->model);
    mutex_exit(&sc->context_lock);
}

/* Loads a whole handle of the current context. */
static int load_handle(fbsim_t* sc, const handle_t* handle, uint_t type, uint_t rw) {
    fbsim_queue_note_user(sc, handle->ctx->queue);
    sc->quiet_polls = 0;
    if (sc->poll_timer == 0) {
        sc->poll_timer = timeout(poll_doorbell, sc, 1);
        sc->stats.wakeups.value.ui64++;
    }
    return devmap_load(handle->cookie, handle->off, handle->len, type, rw);
}

static int make_current(fbsim_t* sc, fbsim_ctx_t* ctx) {
    if (sc->current == ctx)
        return 0;
    if (sc->current != NULL) {
        const int error = unload_current(sc);
        if (error != 0)
            return error;
        sc->stats.switches.value.ui64++;
    }
    fbsim_queue_make_live(sc, ctx->queue);
    sc->current = ctx;
    return 0;
}

static int switch_context(devmap_cookie_t dhp, void* private, offset_t off, size_t len, uint_t type,
                          uint_t rw) {
    const handle_t* handle = private;
    fbsim_t* sc = handle->ctx->sc;
    mutex_enter(&sc->context_lock);
    /* A fork may have begun since the fault did. The thread then tries again, and waits there. */
    int error = handle->ctx->forks != 0 ? EINTR : make_current(sc, handle->ctx);
    if (error == 0)
        error = load_handle(sc, handle, type, rw);
    mutex_exit(&sc->context_lock);
    return error;
}

static int context_access(devmap_cookie_t dhp, void* private, offset_t off, size_t len, uint_t type,
                          uint_t rw) {
    const handle_t* handle = private;
    fbsim_t* sc = handle->ctx->sc;
    /* Waking the card, or joining the common context, takes nothing from the holder. */
    if (mutex_tryenter(&sc->context_lock)) {
        int error = 0;
        while (error == 0 && handle->ctx->forks != 0)
            error = cv_wait_sig(&sc->fork_ended, &sc->context_lock) == 0 ? EINTR : 0;
        const bool is_current = sc->current == handle->ctx;
        if (error == 0 && is_current)
            error = load_handle(sc, handle, type, rw);
        mutex_exit(&sc->context_lock);
        if (error != 0 || is_current)
            return error;
    }
    return devmap_do_ctxmgt(dhp, private, off, len, type, rw, switch_context);
}

static int context_map(devmap_cookie_t dhp, dev_t dev, uint_t flags, offset_t off, size_t len,
                       void** private) {
    fbsim_t* sc = fbsim_of(dev);
    devmap_set_ctx_timeout_usec(dhp, sc->hold_us);
    mutex_enter(&sc->context_lock);
    fbsim_ctx_t* ctx = flags & MAP_PRIVATE ? new_context(sc, true) : sc->common;
    if (ctx != NULL)
        *private = add_handle(ctx, dhp, off, len);
    mutex_exit(&sc->context_lock);
    return ctx != NULL ? 0 : ENOMEM;
}

/* Has the card finish the context's queue, while its clients can add nothing and others go on. */
static int finish_for_fork(fbsim_t* sc, fbsim_ctx_t* ctx) {
    if (sc->current == ctx && unload_current(sc) != 0)
        return EIO;
    ctx->forks++;
    mutex_exit(&sc->context_lock);
    const int error = fbsim_queue_finish(sc, ctx->queue);
    mutex_enter(&sc->context_lock);
    ctx->forks--;
    cv_broadcast(&sc->fork_ended);
    return error;
}

/* The child's copy of a private context, or NULL. The pieces of a cut mapping all get the same. */
static fbsim_ctx_t* inherit_context(fbsim_t* sc, fbsim_ctx_t* parent, const struct as* child) {
    if (parent->handles->next != NULL)
        for (fbsim_ctx_t* ctx = sc->contexts; ctx != NULL; ctx = ctx->next)
            if (ctx->parent_serial == parent->serial && ctx->child == child)
                return ctx;

    /* Commands that are still queued must run once, not once for each process. */
    fbsim_ctx_t* ctx = finish_for_fork(sc, parent) == 0 ? new_context(sc, true) : NULL;
    if (ctx == NULL)
        return NULL;
    ctx->parent_serial = parent->serial;
    ctx->child = child;
    fbsim_queue_copy(sc, ctx->queue, parent->queue);
    return ctx;
}

static int context_dup(devmap_cookie_t dhp, void* private, devmap_cookie_t new_dhp,
                       void** new_private) {
    const handle_t* parent = private;
    fbsim_t* sc = parent->ctx->sc;
    const struct as* child = ((devmap_handle_t*)new_dhp)->dh_seg->s_as;
    mutex_enter(&sc->context_lock);
    fbsim_ctx_t* ctx =
        parent->ctx == sc->common ? sc->common : inherit_context(sc, parent->ctx, child);
    if (ctx != NULL)
        *new_private = add_handle(ctx, new_dhp, parent->off, parent->len);
    mutex_exit(&sc->context_lock);
    return ctx != NULL ? 0 : EIO;
}

static void context_unmap(devmap_cookie_t dhp, void* private, offset_t off, size_t len,
                          devmap_cookie_t below, void** below_private, devmap_cookie_t above,
                          void** above_private) {
    handle_t* handle = private;
    fbsim_ctx_t* ctx = handle->ctx;
    fbsim_t* sc = ctx->sc;
    const offset_t hole_end = off + (offset_t)len;
    mutex_enter(&sc->context_lock);
    if (below != NULL)
        *below_private = add_handle(ctx, below, handle->off, off - handle->off);
    if (above != NULL)
        *above_private = add_handle(ctx, above, hole_end, handle->off + handle->len - hole_end);
    UNLINK(handle);
    kmem_free(handle, sizeof *handle);
    if (ctx->handles == NULL && ctx != sc->common)
        end_context(sc, ctx);
    mutex_exit(&sc->context_lock);
}

struct devmap_callback_ctl fbsim_context_callbacks = {
    .devmap_rev = DEVMAP_OPS_REV,
    .devmap_map = context_map,
    .devmap_access = context_access,
    .devmap_dup = context_dup,
    .devmap_unmap = context_unmap,
};

bool fbsim_contexts_init(fbsim_t* sc) {
    sc->common = new_context(sc, false);
    if (sc->common == NULL)
        return false;
    mutex_init(&sc->context_lock, NULL, MUTEX_DRIVER, NULL);
    cv_init(&sc->fork_ended, NULL, CV_DRIVER, NULL);
    return true;
}

void fbsim_contexts_fini(fbsim_t* sc) {
    mutex_enter(&sc->context_lock);
    timeout_id_t timer = sc->poll_timer;
    sc->poll_timer = 0;
    mutex_exit(&sc->context_lock);
    if (timer != 0)
        untimeout(timer);
    end_context(sc, sc->common);
    cv_destroy(&sc->fork_ended);
    mutex_destroy(&sc->context_lock);
}

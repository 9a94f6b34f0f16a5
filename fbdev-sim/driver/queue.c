/*
 * The card's work: which queues it runs, and waiting for them.
 *
 * Each context has a queue, which is a decoder and a saved copy of the context's registers. The
 * decoder of the *live* queue works on the card's own registers. A queue that is switched away with
 * work left goes to the *background*, and its decoder carries on from the saved copy, in the middle
 * of a command if need be. The card takes a step of the live queue and a step of one in the
 * background by turns. So no one waits for long for another's work, and none is lost.
 *
 * queue_lock guards all of this. Whatever a step reads is changed only with the model paused too.
 */
#include "fbsim_impl.h"

/* A short queue is finished first, so that clients that take turns draw in that order. */
#define PATIENCE_MSEC 10
/* A stall cannot tell whose work its client waits for, so it ends this soon in any case. */
#define STALL_MSEC 4
/* Each takes some 45 KiB. The work of any more is dropped with their contexts. */
#define MAX_ORPHANS 64

struct fbsim_queue {
    list_node_t link; /* in the background */
    fbsim_card_t* decoder;
    const struct as* user; /* who last had its registers */
    uint_t references;     /* its context, the background, and each waiter */
    bool is_private;
    bool is_orphan;
    bool is_dropped;
    bool is_long; /* it has outlasted someone's patience, and has had work ever since */
    struct fbsim_context saved;
};

static void release_queue(fbsim_t* sc, fbsim_queue_t* queue) {
    if (--queue->references != 0)
        return;
    sc->stats.contexts.value.ui64 -= queue->is_private;
    sc->orphans -= queue->is_orphan;
    fbsim_card_destroy(queue->decoder);
    kmem_free(queue, sizeof *queue);
}

/* With the model paused. The caller releases the background's reference afterwards. */
static void leave_background(fbsim_t* sc, fbsim_queue_t* queue) {
    if (sc->next_turn == queue)
        sc->next_turn = list_next(&sc->background, queue);
    list_remove(&sc->background, queue);
}

unsigned fbsim_queues_step(fbsim_t* sc) {
    fbsim_queue_t* other = sc->next_turn != NULL ? sc->next_turn : list_head(&sc->background);
    unsigned result = 0;
    if (other != NULL) {
        sc->next_turn = list_next(&sc->background, other);
        fbsim_card_set_geometry(other->decoder, sc->geometry);
        result = fbsim_card_step_among(other->decoder, true);
        /* The interrupt's handler takes it out of the background. */
        result |= result & FBSIM_STEP_UNFINISHED ? 0 : FBSIM_STEP_INTERRUPT | FBSIM_STEP_UNFINISHED;
    }
    if (sc->live != NULL) {
        fbsim_card_set_geometry(sc->live->decoder, sc->geometry);
        result |= fbsim_card_step_among(sc->live->decoder, other != NULL);
    }
    if (!(result & FBSIM_STEP_UNFINISHED) && sc->regs->status.busy)
        __atomic_store_n(&sc->regs->status.busy, 0, __ATOMIC_RELEASE);
    return result;
}

uint_t fbsim_queues_interrupt(caddr_t arg) {
    fbsim_t* sc = (fbsim_t*)arg;
    mutex_enter(&sc->queue_lock);
    devmap_model_pause(sc->model);
    for (fbsim_queue_t *queue = list_head(&sc->background), *next; queue != NULL; queue = next) {
        next = list_next(&sc->background, queue);
        if (fbsim_card_is_idle(queue->decoder)) {
            queue->is_long = false;
            leave_background(sc, queue);
            release_queue(sc, queue);
        }
    }
    devmap_model_resume(sc->model);
    cv_broadcast(&sc->interrupted);
    mutex_exit(&sc->queue_lock);
    return DDI_INTR_CLAIMED;
}

/* Unless the queue has reached `mark`, asks for an interrupt when it does. */
static bool has_reached(fbsim_t* sc, fbsim_queue_t* queue, uint64_t mark, bool fences) {
    devmap_model_pause(sc->model);
    const bool reached = queue->is_dropped || fbsim_card_watch(queue->decoder, mark, fences);
    devmap_model_resume(sc->model);
    if (!reached)
        devmap_model_wake(sc->model);
    return reached;
}

static uint64_t end_of(fbsim_t* sc, const fbsim_queue_t* queue) {
    devmap_model_pause(sc->model);
    const uint64_t mark = fbsim_card_mark(queue->decoder);
    devmap_model_resume(sc->model);
    return mark;
}

/* Waits for what is queued now, however much follows it. Returns 0 or EINTR. */
static int wait_for_all(fbsim_t* sc, fbsim_queue_t* queue) {
    const uint64_t mark = end_of(sc, queue);
    int error = 0;
    queue->references++;
    while (error == 0 && !has_reached(sc, queue, mark, false))
        error = cv_wait_sig(&sc->interrupted, &sc->queue_lock) == 0 ? EINTR : 0;
    release_queue(sc, queue);
    return error;
}

/* The same, but not for long. Returns whether it had any work. */
static bool wait_a_little(fbsim_t* sc, fbsim_queue_t* queue) {
    const uint64_t mark = end_of(sc, queue);
    const clock_t deadline = ddi_get_lbolt() + MSEC_TO_TICK(PATIENCE_MSEC);
    bool had_work = false;
    queue->references++;
    while (!has_reached(sc, queue, mark, false)) {
        had_work = true;
        if (queue->is_long || cv_timedwait(&sc->interrupted, &sc->queue_lock, deadline) < 0) {
            queue->is_long = true;
            break;
        }
    }
    queue->is_long = queue->is_long && had_work;
    release_queue(sc, queue);
    return had_work;
}

/* With the model paused. */
static void save_live(fbsim_t* sc) {
    fbsim_queue_t* queue = sc->live;
    sc->live = NULL;
    memcpy(&queue->saved, (const void*)&sc->regs->context, sizeof queue->saved);
    fbsim_card_move_context(queue->decoder, &queue->saved);
    if (!fbsim_card_is_idle(queue->decoder)) {
        queue->references++;
        list_insert_tail(&sc->background, queue);
    }
}

/* With the model paused. */
static void restore(fbsim_t* sc, fbsim_queue_t* queue) {
    if (list_link_active(&queue->link)) {
        leave_background(sc, queue);
        queue->references--;
    }
    if (sc->switching)
        memcpy((void*)&sc->regs->context, &queue->saved, sizeof queue->saved);
    fbsim_card_move_context(queue->decoder, &sc->regs->context);
    sc->live = queue;
}

void fbsim_queue_make_live(fbsim_t* sc, fbsim_queue_t* queue) {
    mutex_enter(&sc->queue_lock);
    if (sc->live != NULL)
        sc->stats.waits.value.ui64 += wait_a_little(sc, sc->live);
    devmap_model_pause(sc->model);
    if (sc->live != NULL)
        save_live(sc);
    restore(sc, queue);
    const bool has_work = !list_is_empty(&sc->background) || !fbsim_card_is_idle(queue->decoder);
    devmap_model_resume(sc->model);
    if (has_work)
        devmap_model_wake(sc->model);
    mutex_exit(&sc->queue_lock);
}

fbsim_queue_t* fbsim_queue_create(fbsim_t* sc, bool is_private) {
    fbsim_card_t* decoder = fbsim_card_create(sc->regs, sc->video.base);
    if (decoder == NULL)
        return NULL;
    fbsim_queue_t* queue = kmem_zalloc(sizeof *queue, KM_SLEEP);
    queue->decoder = decoder;
    queue->references = 1;
    queue->is_private = is_private;
    fbsim_reset_context(&queue->saved);
    fbsim_card_move_context(decoder, &queue->saved);
    mutex_enter(&sc->queue_lock);
    sc->stats.contexts.value.ui64 += is_private;
    mutex_exit(&sc->queue_lock);
    return queue;
}

void fbsim_queue_end(fbsim_t* sc, fbsim_queue_t* queue) {
    mutex_enter(&sc->queue_lock);
    /* A client need not wait for its last commands before it exits. */
    if (sc->live == queue)
        (void)wait_a_little(sc, queue);
    queue->user = NULL;
    queue->is_orphan = true;
    devmap_model_pause(sc->model);
    if (sc->live == queue)
        save_live(sc);
    if (++sc->orphans > MAX_ORPHANS && list_link_active(&queue->link)) {
        leave_background(sc, queue);
        queue->references--;
        queue->is_dropped = true;
        cv_broadcast(&sc->interrupted);
        cmn_err(CE_NOTE, "dropping a context's last commands: %d others are still at theirs",
                MAX_ORPHANS);
    }
    devmap_model_resume(sc->model);
    release_queue(sc, queue);
    mutex_exit(&sc->queue_lock);
}

void fbsim_queue_note_user(fbsim_t* sc, fbsim_queue_t* queue) {
    mutex_enter(&sc->queue_lock);
    queue->user = curproc->p_as;
    mutex_exit(&sc->queue_lock);
}

int fbsim_queue_finish(fbsim_t* sc, fbsim_queue_t* queue) {
    mutex_enter(&sc->queue_lock);
    const int error = wait_for_all(sc, queue);
    mutex_exit(&sc->queue_lock);
    return error;
}

void fbsim_queue_copy(fbsim_t* sc, fbsim_queue_t* to, const fbsim_queue_t* from) {
    mutex_enter(&sc->queue_lock);
    devmap_model_pause(sc->model);
    memcpy(&to->saved, sc->live == from ? (const void*)&sc->regs->context : &from->saved,
           sizeof to->saved);
    devmap_model_resume(sc->model);
    mutex_exit(&sc->queue_lock);
}

/* A queue of the calling process's that is in the background and has work, or NULL. */
static fbsim_queue_t* callers_in_background(fbsim_t* sc) {
    fbsim_queue_t* queue = list_head(&sc->background);
    devmap_model_pause(sc->model);
    while (queue != NULL && (queue->user != curproc->p_as || fbsim_card_is_idle(queue->decoder)))
        queue = list_next(&sc->background, queue);
    devmap_model_resume(sc->model);
    return queue;
}

int fbsim_sync(fbsim_t* sc) {
    int error = 0;
    mutex_enter(&sc->queue_lock);
    for (fbsim_queue_t* own; error == 0 && (own = callers_in_background(sc)) != NULL;)
        error = wait_for_all(sc, own);
    if (error == 0 && sc->live != NULL) {
        if (sc->live->user == curproc->p_as)
            error = wait_for_all(sc, sc->live);
        else
            (void)wait_a_little(sc, sc->live);
    }
    mutex_exit(&sc->queue_lock);
    return error;
}

void fbsim_await_progress(fbsim_t* sc) {
    mutex_enter(&sc->queue_lock);
    if (sc->live != NULL && !has_reached(sc, sc->live, end_of(sc, sc->live), true)) {
        sc->stats.stalls.value.ui64++;
        (void)cv_reltimedwait(&sc->interrupted, &sc->queue_lock, MSEC_TO_TICK(STALL_MSEC),
                              TR_CLOCK_TICK);
    }
    mutex_exit(&sc->queue_lock);
}

void fbsim_queues_init(fbsim_t* sc) {
    mutex_init(&sc->queue_lock, NULL, MUTEX_DRIVER, NULL);
    cv_init(&sc->interrupted, NULL, CV_DRIVER, NULL);
    list_create(&sc->background, sizeof(fbsim_queue_t), offsetof(fbsim_queue_t, link));
}

/* The model has stopped. What is still in the background is dropped. */
void fbsim_queues_fini(fbsim_t* sc) {
    for (fbsim_queue_t* queue; (queue = list_remove_head(&sc->background)) != NULL;)
        release_queue(sc, queue);
    list_destroy(&sc->background);
    cv_destroy(&sc->interrupted);
    mutex_destroy(&sc->queue_lock);
}

/* Trials of locks, sleeps and timers. */
#include "trial.h"

#define FOR_EVER (3600L * hz)

/* None of these is initialised, as zeroed ones must do. */
static kmutex_t mutex;
static kcondvar_t cv;
static krwlock_t rwlock;
static ksema_t semaphore;
static char events[16];
static int arrived;

static void note(void* letter) {
    strlcat(events, letter, sizeof events);
}

static void note_under_mutex(void* letter) {
    ++arrived;
    mutex_enter(&mutex);
    note(letter);
    mutex_exit(&mutex);
}

static void try_mutex(void* letter) {
    EXPECT(!mutex_tryenter(&mutex) && !mutex_owned(&mutex));
    note(letter);
}

/* Starts `function` and waits until it has gone to sleep. */
static void queue_up(void (*function)(void*), char* letter) {
    const int before = arrived;
    BESIDE(function, letter);
    AWAIT(arrived > before);
}

TRIAL(a_mutex_goes_to_its_waiters_in_order) {
    mutex_enter(&mutex);
    EXPECT(MUTEX_HELD(&mutex) && mutex_owner(&mutex) == curthread);
    BESIDE(try_mutex, "t");
    AWAIT(events[0] != '\0');
    queue_up(note_under_mutex, "a");
    queue_up(note_under_mutex, "b");
    EXPECT(strcmp(events, "t") == 0);
    mutex_exit(&mutex);
    note_under_mutex("c");
    EXPECT(strcmp(events, "tabc") == 0);
}

TRIAL(the_holder_may_destroy_a_mutex) {
    kmutex_t* own = kmem_alloc(sizeof *own, KM_SLEEP);
    mutex_init(own, NULL, MUTEX_DRIVER, NULL);
    EXPECT(mutex_tryenter(own));
    mutex_destroy(own);
    kmem_free(own, sizeof *own);
}

static void hold_a_while(void* unused __unused) {
    mutex_enter(&mutex);
    ++arrived;
    delay(3);
    mutex_exit(&mutex);
}

TRIAL(polling_lets_other_driver_code_run) {
    queue_up(hold_a_while, NULL);
    while (!mutex_tryenter(&mutex)) {
    }
    mutex_exit(&mutex);
    BESIDE(note, "x");
    while (events[0] == '\0')
        drv_usecwait(5);
    EXPECT(events[0] == 'x');
}

static void note_under_rwlock(void* letter) {
    ++arrived;
    rw_enter(&rwlock, *(char*)letter == 'w' ? RW_WRITER : RW_READER);
    note(letter);
    rw_exit(&rwlock);
}

TRIAL(readers_share_an_rwlock_until_a_writer_waits) {
    rw_enter(&rwlock, RW_READER);
    queue_up(note_under_rwlock, "r");
    queue_up(note_under_rwlock, "w");
    queue_up(note_under_rwlock, "s");
    EXPECT(strcmp(events, "r") == 0 && RW_READ_HELD(&rwlock) && !rw_tryupgrade(&rwlock));
    rw_exit(&rwlock);
    AWAIT(strlen(events) == 3);
    EXPECT(strcmp(events, "rws") == 0 && !RW_LOCK_HELD(&rwlock));
}

TRIAL(an_rwlock_is_upgraded_and_downgraded) {
    EXPECT(rw_tryenter(&rwlock, RW_READER) && rw_tryupgrade(&rwlock) && RW_WRITE_HELD(&rwlock));
    queue_up(note_under_rwlock, "r");
    EXPECT(events[0] == '\0');
    rw_downgrade(&rwlock);
    AWAIT(events[0] == 'r');
    EXPECT(rw_read_locked(&rwlock) && !rw_tryenter(&rwlock, RW_WRITER));
    rw_exit(&rwlock);
    rw_destroy(&rwlock);
}

static void note_when_signalled(void* letter) {
    mutex_enter(&mutex);
    ++arrived;
    cv_wait(&cv, &mutex);
    note(letter);
    mutex_exit(&mutex);
}

TRIAL(cv_signal_wakes_one_and_cv_broadcast_all) {
    queue_up(note_when_signalled, "a");
    queue_up(note_when_signalled, "b");
    queue_up(note_when_signalled, "c");
    cv_signal(&cv);
    AWAIT(events[0] != '\0');
    delay(1);
    EXPECT(strcmp(events, "a") == 0);
    cv_broadcast(&cv);
    AWAIT(strlen(events) == 3);
    EXPECT(strcmp(events, "abc") == 0);
}

static void signal_cv(void* unused __unused) {
    cv_signal(&cv);
}

TRIAL(timed_waits_tell_a_time_out_from_a_wake_up) {
    mutex_enter(&mutex);
    const clock_t start = ddi_get_lbolt();
    EXPECT(cv_timedwait(&cv, &mutex, start + 3) == -1 && ddi_get_lbolt() >= start + 3);
    EXPECT(cv_timedwait_sig(&cv, &mutex, start) == -1);
    EXPECT(cv_reltimedwait(&cv, &mutex, 1, TR_CLOCK_TICK) == -1);
    EXPECT(cv_timedwait_sig_hrtime(&cv, &mutex, gethrtime() + 1000) == -1);
    BESIDE(signal_cv, NULL);
    const clock_t left = cv_reltimedwait_sig(&cv, &mutex, FOR_EVER, TR_CLOCK_TICK);
    EXPECT(left > 0 && left <= FOR_EVER);
    BESIDE(signal_cv, NULL);
    EXPECT(cv_timedwait(&cv, &mutex, LONG_MAX) > 0 && MUTEX_HELD(&mutex));
    mutex_exit(&mutex);
}

static void note_with_semaphore(void* letter) {
    ++arrived;
    sema_p(&semaphore);
    note(letter);
}

TRIAL(a_semaphore_counts) {
    sema_init(&semaphore, 2, NULL, SEMA_DRIVER, NULL);
    EXPECT(sema_tryp(&semaphore) && sema_p_sig(&semaphore) == 0 && !sema_tryp(&semaphore));
    queue_up(note_with_semaphore, "a");
    EXPECT(events[0] == '\0');
    sema_v(&semaphore);
    AWAIT(events[0] == 'a');
    EXPECT(!sema_tryp(&semaphore));
    sema_destroy(&semaphore);
}

TRIAL(sleep_until_signalled) {
    mutex_enter(&mutex);
    cmn_err(CE_NOTE, "asleep");
    EXPECT(cv_wait_sig(&cv, &mutex) == 0);
    EXPECT(cv_timedwait_sig(&cv, &mutex, ddi_get_lbolt() + FOR_EVER) == 0);
    mutex_exit(&mutex);
    EXPECT(delay_sig(FOR_EVER) == EINTR && sema_p_sig(&semaphore) == 1);
    cmn_err(CE_NOTE, "interrupted");
    call->error = EINTR;
}

TRIAL(time_outs_run_in_order_unless_cancelled) {
    const hrtime_t start = gethrtime();
    const timeout_id_t cancelled = timeout(note, "x", 2);
    const timeout_id_t distant = timeout(note, "y", FOR_EVER);
    const timeout_id_t first = timeout(note, "a", 1);
    (void)timeout(note, "b", 5);
    EXPECT(untimeout(cancelled) >= 0);
    AWAIT(strlen(events) == 2);
    EXPECT(strcmp(events, "ab") == 0 && gethrtime() - start >= MSEC2NSEC(5));
    EXPECT(untimeout(first) == -1 && untimeout(NULL) == -1 && untimeout(distant) > FOR_EVER / 2);
}

static void note_slowly(void* letter) {
    ++arrived;
    EXPECT(ddi_get_pid() == 0 && !ddi_can_receive_sig());
    delay(5);
    note(letter);
}

TRIAL(untimeout_waits_for_a_running_time_out) {
    const timeout_id_t id = timeout(note_slowly, "a", 1);
    AWAIT(arrived != 0);
    EXPECT(untimeout(id) == -1 && events[0] == 'a');
}

static void count(void* counter) {
    ++*(int*)counter;
}

TRIAL(fifty_thousand_time_outs_can_be_pending) {
    enum { TIMERS = 50000 };
    int fired = 0;
    for (int i = 0; i < TIMERS; ++i)
        (void)timeout(count, &fired, 1);
    AWAIT(fired == TIMERS);
    EXPECT(fired == TIMERS);
}

TRIAL(a_periodic_call_repeats_until_deleted) {
    int calls = 0;
    ddi_periodic_t timer = ddi_periodic_add(count, &calls, MSEC2NSEC(1), DDI_IPL_0);
    AWAIT(calls >= 3);
    ddi_periodic_delete(timer);
    const int seen = calls;
    delay(3);
    EXPECT(calls == seen);
}

TRIAL(a_task_queue_of_one_thread_keeps_its_order) {
    ddi_taskq_t* queue = ddi_taskq_create(call->dip, "queue", 1, TASKQ_DEFAULTPRI, 0);
    EXPECT(ddi_taskq_dispatch(queue, note_slowly, "a", DDI_SLEEP) == DDI_SUCCESS);
    EXPECT(ddi_taskq_dispatch(queue, note, "b", DDI_NOSLEEP) == DDI_SUCCESS);
    ddi_taskq_wait(queue);
    EXPECT(strcmp(events, "ab") == 0);
    EXPECT(ddi_taskq_dispatch(queue, note_slowly, "c", DDI_SLEEP) == DDI_SUCCESS);
    ddi_taskq_destroy(queue);
    EXPECT(strcmp(events, "abc") == 0);
}

TRIAL(a_tick_is_a_millisecond) {
    EXPECT(hz == 1000 && drv_usectohz(1) == 1 && drv_usectohz(2000) == 2 && drv_usectohz(0) == 0);
    EXPECT(drv_hztousec(3) == 3000 && drv_hztousec(LONG_MAX) == LONG_MAX);
    EXPECT(MSEC_TO_TICK_ROUNDUP(7) == 7 && USEC_TO_TICK_ROUNDUP(1001) == 2 && TICK_TO_MSEC(9) == 9);
    clock_t before = 0;
    const hrtime_t start = gethrtime();
    EXPECT(drv_getparm(LBOLT, &before) == 0);
    delay(2);
    EXPECT(lbolt >= before + 2);
    drv_usecwait(300);
    drv_usecwait(1500);
    EXPECT(gethrtime() - start >= USEC2NSEC(3800));
}

/* Sleeps in a copy with a mutex held, once it has said so. */
TRIAL(copy_under_a_mutex) {
    static kmutex_t lock;
    char byte = 0;
    mutex_enter(&lock);
    if (call->size != 0) {
        cmn_err(CE_NOTE, "the mutex is held");
        for (int i = 0; i < 1000000 && ddi_copyin(call->buffer, &byte, 1, call->mode) == 0; i++)
            continue;
    }
    mutex_exit(&lock);
}

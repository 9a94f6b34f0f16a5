/* Trials of kernel threads and task queues, and of what a driver keeps of a process. */
#include "trial.h"

#include <sys/atomic.h>
#include <sys/callb.h>
#include <sys/disp.h>
#include <sys/poll.h>
#include <sys/sunldi.h>
#include <sys/systm.h>
#include <sys/taskq.h>
#include <unistd.h>

static kmutex_t thread_lock;
static kcondvar_t never_signalled;
static char letters[8];

static kthread_t* start(void (*function)(void*), void* arg, size_t length) {
    return thread_create(NULL, 0, function, arg, length, &p0, TS_RUN, minclsyspri);
}

static void record(void* letter) {
    letters[strlen(letters)] = *(const char*)letter;
}

static void record_slowly(void* letter) {
    delay(2);
    record(letter);
}

static kthread_t* seen_thread;

static void record_and_exit(void* letter) {
    callb_cpr_t suspension;
    CALLB_CPR_INIT(&suspension, &thread_lock, callb_generic_cpr, "trial");
    seen_thread = curthread;
    EXPECT(curproc == &p0 && CRED() == kcred);
    mutex_enter(&thread_lock);
    CALLB_CPR_SAFE_BEGIN(&suspension);
    record_slowly(letter);
    CALLB_CPR_SAFE_END(&suspension, &thread_lock);
    CALLB_CPR_EXIT(&suspension);
    thread_exit();
}

TRIAL(a_thread_runs_until_it_exits_or_returns) {
    char letter = 'a';
    kthread_t* first = start(record_and_exit, &letter, 1);
    const kt_did_t id = first->t_did;
    letter = 'b';
    thread_join(id);
    EXPECT(seen_thread == first);
    thread_join(start(record_slowly, &letter, 0)->t_did);
    thread_join(id);
    EXPECT(strcmp(letters, "ab") == 0);
}

static void wait_for_ever(void* unused __unused) {
    mutex_enter(&thread_lock);
    cv_wait(&never_signalled, &thread_lock);
    cmn_err(CE_WARN, "the thread went on");
}

static void tick_for_ever(void* unused __unused) {
    for (;;)
        delay(1);
}

static void spin_for_ever(void* unused __unused) {
    for (;;)
        drv_usecwait(50);
}

static void dispatch_for_ever(void* unused __unused) {
    delay(1);
    taskq_dispatch(system_taskq, dispatch_for_ever, NULL, TQ_SLEEP);
}

TRIAL(leave_threads_behind) {
    start(wait_for_ever, NULL, 0);
    start(tick_for_ever, NULL, 0);
    start(spin_for_ever, NULL, 0);
    dispatch_for_ever(NULL);
    crhold(call->cred);
}

TRIAL(exit_from_an_entry_point) {
    thread_exit();
}

static void join_this_thread(void* unused __unused) {
    thread_join(curthread->t_did);
}

TRIAL(join_oneself) {
    thread_join(start(join_this_thread, NULL, 0)->t_did);
}

static void expect_membership(void* queue) {
    EXPECT(taskq_member(queue, curthread));
    record("m");
}

TRIAL(a_task_queue_keeps_its_order_and_can_be_suspended) {
    taskq_t* queue = taskq_create("trial", 1, minclsyspri, 1, INT_MAX, TASKQ_PREPOPULATE);
    taskq_ent_t entry = {0};
    EXPECT(taskq_dispatch(queue, record_slowly, "a", TQ_NOQUEUE) != TASKQID_INVALID);
    EXPECT(taskq_dispatch(queue, record, "x", TQ_NOQUEUE) == TASKQID_INVALID);
    delay(1);
    taskq_suspend(queue);
    const taskqid_t third = taskq_dispatch(queue, record, "c", TQ_SLEEP);
    taskq_dispatch_ent(queue, record, "b", TQ_FRONT, &entry);
    delay(3);
    EXPECT(strchr(letters, 'b') == NULL && taskq_suspended(queue) && !taskq_empty(queue));
    taskq_resume(queue);
    taskq_wait_id(queue, third);
    EXPECT(strlen(letters) == 3 && letters[2] == 'c' && !taskq_member(queue, curthread));
    taskq_dispatch(queue, expect_membership, queue, TQ_NOSLEEP);
    taskq_destroy(queue);
    EXPECT(letters[3] == 'm');
}

static void await_b(void* unused __unused) {
    AWAIT(letters[0] == 'b');
    record("a");
}

TRIAL(the_system_queue_runs_tasks_side_by_side) {
    taskq_dispatch(system_taskq, await_b, NULL, TQ_SLEEP);
    taskq_dispatch(system_taskq, record, "b", TQ_SLEEP);
    taskq_wait(system_taskq);
    EXPECT(strcmp(letters, "ba") == 0 && taskq_empty(system_taskq));
}

TRIAL(every_kind_of_task_queue_has_the_threads_that_were_asked_for) {
    taskq_t* queues[] = {
        taskq_create_instance("trial", 3, 2, minclsyspri, 1, INT_MAX, 0),
        taskq_create_proc("trial", 2, minclsyspri, 1, INT_MAX, &p0, 0),
        taskq_create_sysdc("trial", 2, 1, INT_MAX, &p0, 50, 0),
    };
    for (size_t i = 0; i < ARRAY_SIZE(queues); i++) {
        memset(letters, 0, sizeof letters);
        taskq_dispatch(queues[i], await_b, NULL, TQ_SLEEP);
        taskq_dispatch(queues[i], record, "b", TQ_SLEEP);
        EXPECT(taskq_dispatch(queues[i], record, "x", TQ_NOQUEUE) == TASKQID_INVALID);
        taskq_destroy(queues[i]);
        EXPECT(strcmp(letters, "ba") == 0);
    }
}

TRIAL(a_ddi_task_queue_is_a_task_queue) {
    ddi_taskq_t* queue = ddi_taskq_create(call->dip, "trial", 2, TASKQ_DEFAULTPRI, 0);
    ddi_taskq_suspend(queue);
    EXPECT(ddi_taskq_dispatch(queue, expect_membership, queue, DDI_SLEEP) == DDI_SUCCESS);
    delay(2);
    EXPECT(ddi_taskq_suspended(queue) && letters[0] == 0);
    ddi_taskq_resume(queue);
    taskq_wait((taskq_t*)queue);
    EXPECT(letters[0] == 'm');
    ddi_taskq_destroy(queue);
}

TRIAL(a_bit_is_set_or_cleared_by_one_caller_only) {
    ulong_t bits = 1;
    EXPECT(atomic_set_long_excl(&bits, 40) == 0);
    EXPECT(atomic_set_long_excl(&bits, 40) == -1);
    EXPECT(atomic_clear_long_excl(&bits, 0) == 0);
    EXPECT(atomic_clear_long_excl(&bits, 0) == -1);
    EXPECT(bits == 1UL << 40 && ffs(bits) == 41);
}

TRIAL(the_machine_has_memory) {
    EXPECT(physmem == (pgcnt_t)sysconf(_SC_PHYS_PAGES) && maxmem == physmem);
}

TRIAL(a_driver_gets_a_layered_identity) {
    ldi_ident_t identity = NULL;
    EXPECT(ldi_ident_from_major(9999, &identity) == EINVAL);
    EXPECT(ldi_ident_from_dev(call->dev, &identity) == 0 && identity != NULL);
    ldi_ident_release(identity);
}

static cred_t* held;
static proc_t* holder;

TRIAL(hold_the_caller_twice) {
    crhold(held = call->cred);
    crhold(held);
    holder = curproc;
}

TRIAL(signal_the_holder) {
    psignal(holder, (int)call->size);
}

TRIAL(use_and_free_the_credentials) {
    EXPECT(held != call->cred && crgetuid(held) == crgetuid(call->cred));
    crfree(held);
}

TRIAL(hang_up) {
    polled_events = POLLHUP;
    pollhead_clean(&polled_head);
}

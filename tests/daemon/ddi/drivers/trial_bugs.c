/* Mistakes that drivers make. */
#include "trial.h"

#include <sys/cred.h>

#include <devmap/model.h>

static kmutex_t mutex, other_mutex;
static kcondvar_t cv;
static krwlock_t rwlock;
static int arrived;

/* Keeps LeakSanitizer out of a trial that is about the daemon's own report. */
static void* volatile leaked[2];

static void nothing(void* unused __unused) {}

static uint_t claim(caddr_t unused __unused) {
    return DDI_INTR_CLAIMED;
}

static int rest(void* unused __unused) {
    return DEVMAP_MODEL_IDLE;
}

TRIAL(free_with_the_wrong_size) {
    kmem_free(kmem_alloc(24, KM_SLEEP), 16);
}

TRIAL(free_an_id_that_is_free) {
    id_space_t* space = id_space_create("ids", 0, 8);
    id_free(space, 3);
    id_space_destroy(space);
}

TRIAL(free_twice) {
    void* block = kmem_alloc(24, KM_SLEEP);
    kmem_free(block, 24);
    kmem_free(block, 24);
}

TRIAL(free_a_held_mutex) {
    kmutex_t* own = kmem_zalloc(sizeof *own, KM_SLEEP);
    mutex_enter(own);
    kmem_free(own, sizeof *own);
}

TRIAL(return_holding_locks) {
    mutex_enter(&mutex);
    rw_enter(&rwlock, RW_WRITER);
}

TRIAL(return_with_the_model_paused) {
    static devmap_model_t* model;
    if (model != NULL) {
        devmap_model_stop(model);
        return;
    }
    model = devmap_model_start(call->dip, rest, NULL);
    devmap_model_pause(model);
}

TRIAL(signal_a_destroyed_cv) {
    cv_init(&cv, NULL, CV_DRIVER, NULL);
    cv_destroy(&cv);
    cv_signal(&cv);
}

TRIAL(read_past_the_registers) {
    ddi_acc_handle_t handle;
    caddr_t base = map_registers(call->dip, DDI_NEVERSWAP_ACC, &handle);
    EXPECT(ddi_get32(handle, (uint32_t*)(base - 4)) == UINT32_MAX);
    ddi_regs_map_free(&handle);
}

TRIAL(use_a_freed_access_handle) {
    ddi_acc_handle_t handle;
    caddr_t base = map_registers(call->dip, DDI_NEVERSWAP_ACC, &handle);
    ddi_acc_handle_t stale = handle;
    ddi_regs_map_free(&handle);
    ddi_put8(stale, (uint8_t*)base, 1);
    EXPECT(*base == 0);
}

TRIAL(use_soft_state_that_was_never_made) {
    EXPECT(ddi_get_soft_state(NULL, 0) == NULL);
}

TRIAL(delete_a_kstat_twice) {
    kstat_t* counters = kstat_create("trial", 0, "twice", "misc", KSTAT_TYPE_RAW, 4, 0);
    kstat_delete(counters);
    kstat_delete(counters);
}

TRIAL(add_an_interrupt_twice) {
    VERIFY0(ddi_add_intr(call->dip, 0, NULL, NULL, claim, NULL));
    EXPECT(ddi_add_intr(call->dip, 0, NULL, NULL, claim, NULL) == DDI_FAILURE);
    ddi_remove_intr(call->dip, 0, NULL);
}

TRIAL(make_a_node_twice) {
    EXPECT(ddi_create_minor_node(call->dip, "trial0", S_IFCHR, 1, DDI_PSEUDO, 0) == DDI_FAILURE);
}

TRIAL(pass_no_device) {
    EXPECT(ddi_prop_get_int(DDI_DEV_T_ANY, NULL, 0, "number", 3) == 3);
}

static void copy_in(void* done) {
    char byte;
    EXPECT(ddi_copyin(done, &byte, 1, 0) == -1);
    *(int*)done = 1;
}

TRIAL(copy_with_no_caller) {
    int done = 0;
    BESIDE(copy_in, &done);
    AWAIT(done);
}

TRIAL(return_ddi_failure) {
    call->error = DDI_FAILURE;
}

TRIAL(enter_a_mutex_twice) {
    mutex_enter(&mutex);
    mutex_enter(&mutex);
}

TRIAL(exit_a_mutex_that_is_not_held) {
    mutex_exit(&mutex);
}

TRIAL(enter_a_destroyed_mutex) {
    mutex_destroy(&mutex);
    mutex_enter(&mutex);
}

TRIAL(enter_an_uninitialised_mutex) {
    mutex_enter(kmem_alloc(sizeof(kmutex_t), KM_SLEEP));
}

TRIAL(wait_without_the_mutex) {
    cv_wait(&cv, &mutex);
}

TRIAL(write_while_reading) {
    rw_enter(&rwlock, RW_READER);
    rw_enter(&rwlock, RW_WRITER);
}

static void lock_backwards(void* unused __unused) {
    mutex_enter(&other_mutex);
    arrived = 1;
    mutex_enter(&mutex);
}

TRIAL(lock_in_two_orders) {
    mutex_enter(&mutex);
    BESIDE(lock_backwards, NULL);
    AWAIT(arrived);
    mutex_enter(&other_mutex);
}

TRIAL(cancel_a_time_out_that_waits_for_us) {
    mutex_enter(&mutex);
    const timeout_id_t id = timeout(lock_backwards, NULL, 1);
    AWAIT(arrived);
    (void)untimeout(id);
}

static void sleep_on_cv(void* unused __unused) {
    mutex_enter(&mutex);
    arrived = 1;
    cv_wait(&cv, &mutex);
}

TRIAL(destroy_a_cv_with_a_sleeper) {
    BESIDE(sleep_on_cv, NULL);
    AWAIT(arrived);
    cv_destroy(&cv);
}

static int lock_in_a_step(void* unused __unused) {
    mutex_enter(&mutex);
    return DEVMAP_MODEL_IDLE;
}

TRIAL(lock_from_the_model) {
    (void)devmap_model_start(call->dip, lock_in_a_step, NULL);
    delay(60L * hz);
}

TRIAL(write_past_a_block) {
    volatile size_t size = 24;
    char* block = kmem_alloc(size, KM_SLEEP);
    block[size] = 0;
    kmem_free(block, size);
}

TRIAL(fail_an_assertion) {
    ASSERT(call->size == 1);
}

TRIAL(fail_a_comparison) {
    VERIFY3U(call->size + 16, <, 2);
}

TRIAL(panic) {
    cmn_err(CE_PANIC, "on fire at %d degrees", 451);
}

TRIAL(leak_everything) {
    ddi_acc_handle_t handle;
    for (size_t i = 0; i < ARRAY_SIZE(leaked); ++i)
        leaked[i] = kmem_zalloc(100, KM_SLEEP);
    (void)map_registers(call->dip, DDI_NEVERSWAP_ACC, &handle);
    (void)timeout(nothing, NULL, 3600L * hz);
    (void)ddi_add_intr(call->dip, 0, NULL, NULL, claim, NULL);
    (void)devmap_model_start(call->dip, rest, NULL);
}

TRIAL(follow_a_client_s_pointer) {
    *(volatile char*)call->buffer = 0;
}

TRIAL(free_credentials_that_are_not_held) {
    crfree(call->cred);
}

TRIAL(follow_a_freed_pointer) {
    int** block = kmem_zalloc(32, KM_SLEEP);
    kmem_free((void*)block, 32);
    call->error = block[0][2];
}

TRIAL(follow_a_fresh_pointer) {
    int** block = kmem_alloc(32, KM_SLEEP);
    call->error = block[0][2];
}

TRIAL(pass_on_a_freed_pointer) {
    kmutex_t** block = kmem_zalloc(32, KM_SLEEP);
    kmem_free((void*)block, 32);
    call->error = mutex_tryenter(block[1]);
}

TRIAL(call_a_null_pointer) {
    call->error = ((int (*)(void))call->buffer)();
}

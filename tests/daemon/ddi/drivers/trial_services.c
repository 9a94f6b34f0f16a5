/* Trials of memory, copies, messages, counters and the caller's identity. */
#include "trial.h"

#include <sys/bitmap.h>

TRIAL(kmem_gives_zeroes_or_null_as_asked) {
    const uint64_t* block = kmem_zalloc(8 * PAGESIZE, KM_NOSLEEP);
    EXPECT(block[0] == 0 && block[PAGESIZE - 1] == 0);
    kmem_free((void*)block, 8 * PAGESIZE);
    EXPECT(kmem_alloc(0, KM_SLEEP) == NULL && kmem_alloc(SIZE_MAX, KM_NOSLEEP) == NULL);
    kmem_free(NULL, 0);
}

TRIAL(whole_pages_of_kmem_start_on_a_page) {
    for (size_t size = PAGESIZE; size <= ptob(256); size *= 2) {
        char* block = kmem_alloc(size, KM_SLEEP);
        EXPECT(IS_P2ALIGNED(block, PAGESIZE));
        memset(block, 1, size);
        kmem_free(block, size);
        block = kmem_zalloc(size, KM_SLEEP);
        EXPECT(IS_P2ALIGNED(block, PAGESIZE) && block[0] == 0 &&
               memcmp(block, block + 1, size - 1) == 0);
        kmem_free(block, size);
    }
}

TRIAL(keep_1234_bytes) {
    ddi_set_driver_private(call->dip, kmem_alloc(1234, KM_SLEEP));
}

TRIAL(free_1234_bytes) {
    kmem_free(ddi_get_driver_private(call->dip), 1234);
}

TRIAL(allocate_too_much) {
    (void)kmem_alloc(SIZE_MAX, KM_SLEEP);
}

static int construct(void* object, void* live, int flags __unused) {
    *(int*)object = ++*(int*)live;
    return 0;
}

static void destruct(void* object __unused, void* live) {
    --*(int*)live;
}

TRIAL(a_cache_constructs_and_aligns_its_objects) {
    int live = 0;
    kmem_cache_t* cache =
        kmem_cache_create("cache", 24, 256, construct, destruct, NULL, &live, NULL, 0);
    int* object = kmem_cache_alloc(cache, KM_SLEEP);
    EXPECT(*object == 1 && IS_P2ALIGNED(object, 256));
    kmem_cache_free(cache, object);
    kmem_cache_destroy(cache);
    EXPECT(live == 0);
}

TRIAL(soft_state_keeps_an_item_for_each_number) {
    void* states = NULL;
    EXPECT(ddi_soft_state_init(&states, 0, 1) == EINVAL);
    EXPECT(ddi_soft_state_init(&states, sizeof(long), 1) == 0);
    EXPECT(ddi_soft_state_zalloc(states, 0) == DDI_SUCCESS);
    EXPECT(ddi_soft_state_zalloc(states, 5000) == DDI_SUCCESS);
    EXPECT(ddi_soft_state_zalloc(states, 0) == DDI_FAILURE);
    EXPECT(ddi_soft_state_zalloc(states, -1) == DDI_FAILURE);
    *(long*)ddi_get_soft_state(states, 0) = 7;
    EXPECT(*(long*)ddi_get_soft_state(states, 5000) == 0 && ddi_get_soft_state(states, 1) == NULL);
    ddi_soft_state_free(states, 0);
    EXPECT(ddi_get_soft_state(states, 0) == NULL);
    ddi_soft_state_fini(&states);
    EXPECT(states == NULL);
}

static void free_id_6(void* space) {
    id_free(space, 6);
}

TRIAL(an_id_space_gives_each_number_once) {
    id_space_t* space = id_space_create("ids", 5, 9);
    EXPECT(id_alloc(space) == 5);
    id_free(space, 5);
    EXPECT(id_alloc(space) == 6 && id_allocff(space) == 5);
    EXPECT(id_alloc_specific_nosleep(space, 7) == 7 && id_alloc_specific_nosleep(space, 9) == -1);
    EXPECT(id_alloc_specific_nosleep(space, 6) == -1 && id_alloc_nosleep(space) == 8);
    const id_t none = id_alloc_nosleep(space);
    EXPECT(none < 0 && id_allocff_nosleep(space) == -1);
    BESIDE(free_id_6, space);
    EXPECT(id_alloc(space) == 6);
    id_space_destroy(space);
}

TRIAL(a_bitmap_spans_words) {
    ulong_t map[BT_BITOUL(BT_NBIPUL + 1)] = {0};
    BT_SET(map, BT_NBIPUL - 1);
    BT_SET(map, BT_NBIPUL);
    EXPECT(sizeof map == BT_SIZEOFMAP(2 * BT_NBIPUL) && highbit(map[0]) == BT_NBIPUL);
    BT_CLEAR(map, BT_NBIPUL - 1);
    EXPECT(map[0] == 0 && BT_TEST(map, BT_NBIPUL) && !BT_TEST(map, 0) && lowbit(map[1]) == 1);
}

TRIAL(strings_and_numbers_convert) {
    char* text = kmem_asprintf("%s-%03d", "a", 7);
    char* copy = strdup(text);
    EXPECT(strcmp(copy, "a-007") == 0);
    EXPECT(strlcpy(text, "overlong", 6) == 8 && strcmp(text, "overl") == 0);
    strfree(text);
    kmem_free(copy, 6);

    long value = 0;
    char* end = NULL;
    EXPECT(ddi_strtol("-0x1fz", &end, 0, &value) == 0 && value == -31 && *end == 'z');
    EXPECT(ddi_strtol("z", NULL, 10, &value) == EINVAL);
    EXPECT(ddi_strtol("99999999999999999999", NULL, 10, &value) == ERANGE);
    EXPECT(ddi_ffs(12) == 3 && ddi_fls(12) == 4 && ddi_ffs(0) == 0 && ddi_fls(0) == 0);
    EXPECT(P2ROUNDUP(17, 16) == 32 && P2ALIGN(17, 16) == 16 && BE_16(LE_16(0x1234)) == 0x3412);
    EXPECT(btopr(PAGESIZE + 1) == 2 && ddi_btop(call->dip, PAGESIZE + 1) == 1);
    EXPECT(ptob(3) == 3 * PAGESIZE && (PAGEMASK & (PAGESIZE + 1)) == PAGESIZE);
    EXPECT(getmajor(makedevice(7, 300000)) == 7 && getminor(makedevice(7, 300000)) == 300000);

    uint32_t counter = 1;
    EXPECT(atomic_add_32_nv(&counter, -1) == 0 && atomic_cas_32(&counter, 0, 9) == 0);
    EXPECT(atomic_cas_32(&counter, 0, 5) == 9 && atomic_inc_32_nv(&counter) == 10);
}

TRIAL(a_list_keeps_its_order) {
    struct item {
        char letter;
        list_node_t link;
    } a = {'a'}, b = {'b'}, c = {'c'}, d = {'d'};
    list_t list, other;
    list_create(&list, sizeof a, offsetof(struct item, link));
    list_create(&other, sizeof a, offsetof(struct item, link));
    list_insert_tail(&list, &b);
    list_insert_head(&list, &a);
    list_insert_after(&other, NULL, &d);
    list_insert_before(&other, &d, &c);
    list_move_tail(&list, &other);
    EXPECT(list_is_empty(&other) && list_prev(&list, &c) == &b && list_next(&list, &d) == NULL);
    list_remove(&list, &b);
    EXPECT(!list_link_active(&b.link) && list_remove_tail(&list) == &d);
    EXPECT(list_remove_head(&list) == &a && list_remove_head(&list) == &c && !list_head(&list));
    list_destroy(&list);
}

TRIAL(uiomove_crosses_the_parts_of_a_request) {
    char first[2], second[4] = "...";
    iovec_t parts[] = {{first, sizeof first}, {NULL, 0}, {second, sizeof second}};
    uio_t uio = {.uio_iov = parts,
                 .uio_iovcnt = 3,
                 .uio_offset = 10,
                 .uio_segflg = UIO_SYSSPACE,
                 .uio_resid = 5};
    EXPECT(uiomove("abc", 3, UIO_READ, &uio) == 0 && uio.uio_resid == 2 && uio.uio_loffset == 13);
    EXPECT(uwritec(&uio) == '.' && ureadc('z', &uio) == 0);
    EXPECT(uwritec(&uio) == -1 && uiomove("more", 4, UIO_READ, &uio) == 0);
    EXPECT(memcmp(first, "ab", 2) == 0 && strcmp(second, "c.z") == 0);
    EXPECT(ddi_copyin("xy", first, 2, FKIOCTL) == 0 && first[1] == 'y');
}

TRIAL(increment_each_byte) {
    uchar_t* bytes = kmem_alloc(call->size, KM_SLEEP);
    if (ddi_copyin(call->buffer, bytes, call->size, call->mode) != 0) {
        call->error = EFAULT;
    } else {
        for (size_t i = 0; i < call->size; ++i)
            ++bytes[i];
        if (ddi_copyout(bytes, call->buffer, call->size, call->mode) != 0)
            call->error = EROFS; /* to tell it from the other */
    }
    kmem_free(bytes, call->size);
}

TRIAL(double_a_word) {
    uint16_t word = 0;
    call->error = xcopyin(call->buffer, &word, 1);
    if (fuword16(call->buffer, &word) == 0)
        EXPECT(suword16(call->buffer, 2 * word) == 0);
}

TRIAL(read_the_word_hello) {
    char word[8];
    size_t copied = 0;
    call->error = copyinstr(call->buffer, word, sizeof word, &copied);
    EXPECT(call->error != 0 || (copied == 6 && strcmp(word, "hello") == 0));
}

TRIAL(describe_the_caller) {
    pid_t pid = 0, group = 0;
    proc_t* process = NULL;
    cred_t* cred = NULL;
    EXPECT(drv_getparm(PPID, &pid) == 0 && drv_getparm(PPGRP, &group) == 0);
    EXPECT(drv_getparm(UPROCP, &process) == 0 && process == curproc && pid == process->p_pid);
    EXPECT(drv_getparm(UCRED, &cred) == 0 && cred == CRED() && drv_getparm(99, &pid) == -1);
    EXPECT(ddi_model_convert_from(call->mode & FMODELS) == DDI_MODEL_NONE && drv_priv(kcred) == 0);
    const struct trial_caller caller = {ddi_get_pid(),
                                        group,
                                        crgetuid(call->cred),
                                        crgetgid(call->cred),
                                        drv_priv(call->cred),
                                        getminor(call->dev),
                                        !!(call->mode & FREAD),
                                        !!(call->mode & FWRITE),
                                        !!(call->mode & FNDELAY),
                                        curproc->p_as};
    call->error = ddi_copyout(&caller, call->buffer, sizeof caller, call->mode) ? EFAULT : 0;
}

static void* remembered;

TRIAL(remember_the_caller) {
    remembered = proc_ref();
}

TRIAL(signal_the_remembered) {
    call->error = proc_signal(remembered, SIGUSR1) == 0 ? 0 : ESRCH;
    proc_unref(remembered);
}

TRIAL(say_things) {
    cmn_err(CE_CONT, "?one %s", "line ");
    cmn_err(CE_CONT, "in %d parts\nand %-*s|%.2s|%c|%%\n", 2, 4, "ab", "xyz", 'q');
    cmn_err(CE_WARN, "!status %b, %b", 5, "\20\1READY\2BUSY\3DONE", 8, "\10\1READY");
    cmn_err(CE_NOTE, "at 0x%p, %llx, %lu, %s", (void*)0x12, 1ULL << 40, 7UL, (char*)NULL);
    cmn_err(CE_CONT, "ID\tKEY\n");
    cmn_err(CE_IGNORE, "never shown");
    cmn_err(CE_CONT, "\033[2J with no newline");
}

static int update_counters(kstat_t* counters, int rw) {
    EXPECT(rw == KSTAT_READ && MUTEX_HELD(counters->ks_lock));
    ++KSTAT_NAMED_PTR(counters)[0].value.ui64;
    return 0;
}

static kstat_t *named, *interrupts, *hidden;

TRIAL(install_counters) {
    static kmutex_t lock;
    named = kstat_create("trial", 0, "named", "misc", KSTAT_TYPE_NAMED, 3, 0);
    kstat_named_t* values = named->ks_data;
    kstat_named_init(&values[0], "readings", KSTAT_DATA_UINT64);
    kstat_named_init(&values[1], "debt", KSTAT_DATA_INT32);
    kstat_named_init(&values[2], "mood", KSTAT_DATA_STRING);
    values[1].value.i32 = -5;
    kstat_named_setstr(&values[2], "fine");
    named->ks_update = update_counters;
    named->ks_lock = &lock;
    kstat_install(named);
    EXPECT(kstat_create("trial", 0, "named", "misc", KSTAT_TYPE_NAMED, 1, 0) == NULL);

    interrupts = kstat_create("trial", 0, "lines", "controller", KSTAT_TYPE_INTR, 1, 0);
    KSTAT_INTR_PTR(interrupts)->intrs[KSTAT_INTR_SPURIOUS] = 3;
    kstat_install(interrupts);
    hidden = kstat_create("trial", 0, "not_installed", "misc", KSTAT_TYPE_IO, 1, 0);
}

TRIAL(delete_counters) {
    kstat_delete(named);
    kstat_delete(interrupts);
    kstat_delete(hidden);
}

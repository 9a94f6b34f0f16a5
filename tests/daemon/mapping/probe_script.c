/* The probe's trace, and the interpreter of its scripts. */
#include "probe_script.h"

struct probe probe;
ddi_device_acc_attr_t probe_attributes = {DDI_DEVICE_ATTR_V0, DDI_NEVERSWAP_ACC,
                                          DDI_STRICTORDER_ACC};
static size_t written;

char name_new_handle(devmap_cookie_t handle) {
    VERIFY(probe.handle_count < PROBE_HANDLES);
    probe.handles[probe.handle_count] = handle;
    return (char)('A' + probe.handle_count++);
}

/* The newest first, since a dead handle's address may be used again. */
char name_of(devmap_cookie_t handle) {
    int index = probe.handle_count - 1;
    while (index >= 0 && probe.handles[index] != handle)
        index--;
    return (char)('A' + index);
}

void trace(const char* format, ...) {
    const size_t room = sizeof probe.panel->trace - written;
    va_list arguments;
    va_start(arguments, format);
    const size_t length = vsnprintf(probe.panel->trace + written, room, format, arguments);
    va_end(arguments);
    if (length < room)
        written += length;
}

void trace_range(offset_t offset, size_t length) {
    if (offset % PAGESIZE == 0 && length % PAGESIZE == 0)
        trace(" %ld+%ld", (long)btop(offset), (long)btop(length));
    else
        trace(" %ld+%ld bytes", (long)offset, (long)length);
}

void trace_pointer(const char* label, void* pointer, void* expected) {
    if (pointer != expected)
        trace(" %s=%c", label, pointer ? (char)(intptr_t)pointer : '0');
}

void trace_call(const char* name, struct call call) {
    static const char* const directions[] = {"", " read", " write", " exec"};
    trace("%s %c", name, name_of(call.handle));
    trace_range(call.offset, call.length);
    trace("%s", call.rw < 4 ? directions[call.rw] : " ?");
    if (call.type != 0)
        trace(" type=%u", call.type);
    trace_pointer("pvt", call.pvt, (void*)(intptr_t)name_of(call.handle));
}

void end_entry(void) {
    trace("; ");
    __atomic_store_n(&probe.panel->trace_length, written, __ATOMIC_RELEASE);
}

static void trace_word(const char* word) {
    trace("%s", word);
    end_entry();
}

static int probe_switch(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length,
                        uint_t type, uint_t rw) {
    const struct call call = {handle, pvt, offset, length, type, rw};
    const int index = name_of(handle) - 'A';
    probe.panel->switch_began[index] = gethrtime();
    trace_call("switch", call);
    end_entry();
    const int result = run_script(&probe.panel->on_switch, call);
    probe.panel->switch_ended[index] = gethrtime();
    return result;
}

static void probe_timer(void* unused) {
    (void)unused;
    run_script(&probe.panel->on_timer, (struct call){0});
    trace_word("timer");
}

static int take_over(struct call call) {
    if (probe.owner && probe.owner != call.handle && devmap_unload(probe.owner, 0, 0) != 0)
        return -1;
    probe.owner = call.handle;
    return devmap_load(call.handle, call.offset, call.length, call.type, call.rw);
}

static int remap(const struct probe_action* action, struct call call) {
    if (action->memory < PROBE_UMEM)
        return devmap_devmem_remap(call.handle, probe.dip, action->memory, call.offset, call.length,
                                   PROT_ALL, action->value, &probe_attributes);
    return devmap_umem_remap(call.handle, probe.dip, probe.cookies[action->memory], call.offset,
                             call.length, PROT_ALL, action->value, &probe_attributes);
}

static int sleep_until_woken(void) {
    mutex_enter(&probe.lock);
    trace_word("sleep");
    const int woken = cv_wait_sig(&probe.alarm, &probe.lock);
    trace_word(woken ? "woken" : "interrupted");
    mutex_exit(&probe.lock);
    return woken ? 0 : EINTR;
}

static int trap(devmap_cookie_t handle) {
    devmap_trap_t access;
    if (devmap_trap_get(handle, &access) != 0)
        return FC_NOSUPPORT;
    caddr_t place = probe.memory[PROBE_REGISTERS] + access.trap_offset;
    const int is_write = access.trap_rw == DEVMAP_WRITE;
    if (is_write)
        memcpy(place, access.trap_data.bytes, access.trap_width);
    else
        memcpy(access.trap_data.bytes, place, access.trap_width);
    probe.panel->traps[probe.panel->trap_count++ % PROBE_TRAPS] = (struct probe_trap){
        access.trap_offset, access.trap_width, is_write, access.trap_data.value};
    return devmap_trap_complete(handle, &access);
}

static int64_t perform(const struct probe_action* action, struct call call) {
    switch (action->operation) {
    case PROBE_END:
    case PROBE_RETURN:
        return action->value;
    case PROBE_LOAD:
        return devmap_load(call.handle, call.offset, call.length, call.type, call.rw);
    case PROBE_UNLOAD:
        return devmap_unload(call.handle, call.offset, call.length);
    case PROBE_DEFAULT_ACCESS:
        return devmap_default_access(call.handle, call.pvt, call.offset, call.length, call.type,
                                     call.rw);
    case PROBE_CTXMGT:
    case PROBE_CTXMGT_NULL:
        return devmap_do_ctxmgt(call.handle, call.pvt, call.offset, call.length, call.type, call.rw,
                                action->operation == PROBE_CTXMGT ? probe_switch : NULL);
    case PROBE_TAKE_OVER:
        return take_over(call);
    case PROBE_REMAP:
        return remap(action, call);
    case PROBE_HOLD_TICKS:
        devmap_set_ctx_timeout(call.handle, action->value);
        break;
    case PROBE_HOLD_MICROSECONDS:
        devmap_set_ctx_timeout_usec(call.handle, action->value);
        break;
    case PROBE_PEEK:
        return *(volatile int64_t*)(probe.memory[action->memory] + call.offset);
    case PROBE_SLEEP:
        return sleep_until_woken();
    case PROBE_TRAP:
        return trap(call.handle);
    case PROBE_WAKE:
        cv_broadcast(&probe.alarm);
        break;
    case PROBE_START_TIMER:
        timeout(probe_timer, NULL, 1);
        break;
    }
    return 0;
}

int run_script(struct probe_script* script, struct call call) {
    /* The test may write the next script while this one sleeps. */
    const struct probe_script copy = *script;
    int64_t result = 0;
    for (int i = 0; i < PROBE_SCRIPT_LENGTH && copy.actions[i].operation != PROBE_END; i++) {
        const struct probe_action* action = &copy.actions[i];
        if ((action->only_for && action->only_for != name_of(call.handle)) ||
            (action->once && action->runs > 0))
            continue;
        struct call aimed = call;
        if (action->handle)
            aimed.handle = probe.handles[action->handle - 'A'];
        if (action->has_range) {
            aimed.offset = action->offset;
            aimed.length = action->length;
        }
        script->actions[i].runs++;
        result = perform(action, aimed);
        script->actions[i].result = result;
    }
    return (int)result;
}

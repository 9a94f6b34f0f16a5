/* Trials of a device's properties, nodes, registers, interrupts, model and power. */
#include "trial.h"

#include <devmap/model.h>

#define ANY DDI_DEV_T_ANY, call->dip, DDI_PROP_DONTPASS
#define OWN DDI_DEV_T_NONE, call->dip

/* With number=-12,size=64K,mask=0xffffffff,big=8GiB,list=1:0x20:3,text=a:bc,flag= */
TRIAL(read_options) {
    EXPECT(ddi_prop_get_int(ANY, "number", 0) == -12 && ddi_getprop(ANY, "size", 0) == 65536);
    EXPECT(ddi_prop_get_int(ANY, "mask", 0) == -1 && ddi_prop_get_int(ANY, "absent", 9) == 9);
    EXPECT(ddi_prop_get_int64(ANY, "big", 0) == 8LL << 30 && ddi_prop_get_int(ANY, "big", 4) == 4);
    EXPECT(ddi_prop_exists(ANY, "flag") && ddi_getprop(ANY, "flag", 0) == 1);
    EXPECT(!ddi_prop_exists(ANY, "absent") && ddi_prop_exists(ANY, "reg"));

    int* numbers = NULL;
    char** words = NULL;
    char* text = NULL;
    uint_t count = 0;
    EXPECT(ddi_prop_lookup_int_array(ANY, "text", &numbers, &count) == DDI_PROP_CANNOT_DECODE);
    EXPECT(ddi_prop_lookup_string(ANY, "absent", &text) == DDI_PROP_NOT_FOUND);
    VERIFY0(ddi_prop_lookup_int_array(ANY, "list", &numbers, &count));
    EXPECT(count == 3 && numbers[1] == 32);
    VERIFY0(ddi_prop_lookup_string_array(ANY, "text", &words, &count));
    EXPECT(count == 2 && strcmp(words[1], "bc") == 0 && words[2] == NULL);
    VERIFY0(ddi_prop_lookup_string(ANY, "number", &text));
    EXPECT(strcmp(text, "-12") == 0);
    ddi_prop_free(numbers);
    ddi_prop_free(words);
    ddi_prop_free(text);

    char small[2];
    int length = sizeof small;
    EXPECT(ddi_getlongprop_buf(ANY, "text", small, &length) == DDI_PROP_BUF_TOO_SMALL &&
           length == 5);
    EXPECT(ddi_getproplen(ANY, "list", &length) == DDI_PROP_SUCCESS && length == 3 * sizeof(int));
    VERIFY0(ddi_getlongprop(ANY, "text", (caddr_t)&text, &length));
    EXPECT(strcmp(text, "a:bc") == 0);
    kmem_free(text, length);

    EXPECT(ddi_prop_update_int(OWN, "number", 5) == 0 && ddi_prop_get_int(ANY, "number", 0) == 5);
    EXPECT(ddi_prop_remove(OWN, "number") == 0 && ddi_prop_get_int(ANY, "number", 0) == -12);
}

TRIAL(a_driver_makes_typed_properties_for_each_minor) {
    uchar_t* bytes = NULL;
    uint_t count = 0;
    const int old_style = 77;
    EXPECT(ddi_prop_update_int64(call->dev, call->dip, "wide", 1LL << 40) == DDI_PROP_SUCCESS);
    EXPECT(ddi_prop_get_int64(call->dev, call->dip, 0, "wide", 0) == 1LL << 40);
    EXPECT(ddi_prop_get_int64(call->dev + 1, call->dip, 0, "wide", 3) == 3);
    EXPECT(ddi_prop_get_int(ANY, "wide", 3) == 3);
    EXPECT(ddi_prop_update_int(DDI_DEV_T_ANY, call->dip, "n", 1) == DDI_PROP_INVAL_ARG);
    EXPECT(ddi_prop_modify(OWN, 0, "old", &old_style, sizeof old_style) == DDI_PROP_NOT_FOUND);
    EXPECT(ddi_prop_create(OWN, 0, "old", &old_style, sizeof old_style) == DDI_PROP_SUCCESS);
    EXPECT(ddi_prop_get_int(ANY, "old", 0) == 77);
    EXPECT(ddi_prop_update_byte_array(OWN, "bytes", (uchar_t*)"\0\1", 2) == DDI_PROP_SUCCESS);
    VERIFY0(ddi_prop_lookup_byte_array(ANY, "bytes", &bytes, &count));
    EXPECT(count == 2 && bytes[1] == 1);
    ddi_prop_free(bytes);
    ddi_prop_remove_all(call->dip);
    EXPECT(!ddi_prop_exists(ANY, "wide"));
}

TRIAL(a_device_knows_its_driver) {
    const major_t number = ddi_driver_major(call->dip);
    EXPECT(strcmp(ddi_driver_name(call->dip), "trial") == 0 && getmajor(call->dev) == number);
    EXPECT(ddi_name_to_major("trial") == number && ddi_name_to_major("x") == DDI_MAJOR_T_NONE);
    EXPECT(strcmp(ddi_major_to_name(number), DEVI(call->dip)->devi_binding_name) == 0);
    EXPECT(ddi_get_driver(call->dip)->devo_rev == DEVO_REV);
}

TRIAL(add_a_node) {
    EXPECT(ddi_create_minor_node(call->dip, "late", S_IFCHR, 0, DDI_PSEUDO, 0) == DDI_SUCCESS);
}

TRIAL(remove_the_node) {
    ddi_remove_minor_node(call->dip, "late");
}

TRIAL(power_changes_only_in_the_direction_asked) {
    EXPECT(pm_raise_power(call->dip, 0, 2) == DDI_SUCCESS && power_level == 2);
    EXPECT(pm_raise_power(call->dip, 0, 1) == DDI_SUCCESS && power_calls == 1);
    EXPECT(pm_lower_power(call->dip, 0, 0) == DDI_SUCCESS && power_level == 0);
}

TRIAL(old_style_power_components_start_at_their_normal_level) {
    EXPECT(pm_create_components(call->dip, 2) == DDI_SUCCESS);
    EXPECT(pm_create_components(call->dip, 2) == DDI_FAILURE);
    pm_set_normal_power(call->dip, 1, 3);
    EXPECT(pm_get_normal_power(call->dip, 1) == 3);
    EXPECT(ddi_dev_is_needed(call->dip, 1, 3) == DDI_SUCCESS && power_calls == 0);
    EXPECT(ddi_dev_is_needed(call->dip, 1, 4) == DDI_SUCCESS && power_level == 4);
    pm_destroy_components(call->dip);
    EXPECT(pm_get_normal_power(call->dip, 1) == DDI_FAILURE);
}

TRIAL(registers_are_swapped_as_the_attributes_say) {
    ddi_acc_handle_t big, little;
    caddr_t base = map_registers(call->dip, DDI_STRUCTURE_BE_ACC, &big);
    EXPECT(map_registers(call->dip, DDI_STRUCTURE_LE_ACC, &little) == base);
    ddi_put64(big, (uint64_t*)base, 0x0102030405060708);
    EXPECT(memcmp(base, "\1\2\3\4\5\6\7\10", 8) == 0 && ddi_get8(big, (uint8_t*)base) == 1);
    EXPECT(ddi_get16(big, (uint16_t*)base) == 0x0102 &&
           ddi_getw(little, (uint16_t*)base) == 0x0201);
    EXPECT(ddi_get32(little, (uint32_t*)(base + 1)) == 0x05040302);
    ddi_put16(little, (uint16_t*)(base + 2), 0xaabb);
    EXPECT(ddi_get64(big, (uint64_t*)base) == 0x0102bbaa05060708);
    ddi_regs_map_free(&big);
    ddi_regs_map_free(&little);
    EXPECT(big == NULL);
}

TRIAL(repeated_accesses_step_or_stay) {
    ddi_acc_handle_t handle;
    uint32_t* regs = (uint32_t*)map_registers(call->dip, DDI_NEVERSWAP_ACC, &handle);
    uint32_t values[3] = {1, 2, 3};
    ddi_rep_put32(handle, values, regs, 3, DDI_DEV_AUTOINCR);
    ddi_rep_put32(handle, values, regs + 3, 3, DDI_DEV_NO_AUTOINCR);
    EXPECT(regs[2] == 3 && regs[3] == 3 && regs[4] == 0);
    ddi_rep_get32(handle, values, regs + 1, 3, DDI_DEV_NO_AUTOINCR);
    EXPECT(values[0] == 2 && values[2] == 2);
    EXPECT(ddi_device_copy(handle, (caddr_t)regs, 1, handle, (caddr_t)(regs + 9), -1, 8,
                           DDI_DATA_SZ04_ACC) == DDI_SUCCESS);
    EXPECT(regs[9] == 1 && regs[8] == 2);
    EXPECT(ddi_device_zero(handle, (caddr_t)regs, 8, 2, DDI_DATA_SZ04_ACC) == DDI_SUCCESS);
    EXPECT(regs[0] == 0 && regs[1] == 2 && regs[2] == 0);
    EXPECT(ddi_device_zero(handle, (caddr_t)regs, 6, 1, DDI_DATA_SZ04_ACC) == DDI_FAILURE);
    ddi_regs_map_free(&handle);
}

TRIAL(register_sets_have_bounds) {
    int count = 0;
    off_t size = 0;
    int32_t value = 0;
    caddr_t address = NULL;
    EXPECT(ddi_dev_nregs(call->dip, &count) == DDI_SUCCESS && count == 2);
    EXPECT(ddi_dev_regsize(call->dip, 1, &size) == DDI_SUCCESS && size == 256);
    EXPECT(ddi_dev_regsize(call->dip, 2, &size) == DDI_FAILURE);
    EXPECT(ddi_map_regs(call->dip, 1, &address, 252, 8) == DDI_FAILURE);
    VERIFY0(ddi_map_regs(call->dip, 1, &address, 252, 4));
    EXPECT(ddi_poke32(call->dip, (int32_t*)address, 42) == DDI_SUCCESS);
    EXPECT(ddi_peekl(call->dip, address, &value) == DDI_SUCCESS && value == 42);
    EXPECT(ddi_peek32(call->dip, (int32_t*)address + 1, &value) == DDI_FAILURE);
    ddi_unmap_regs(call->dip, 1, &address, 252, 4);
}

static int handled;
static boolean_t in_handler;

static uint_t handle_slowly(caddr_t arg __unused) {
    EXPECT(!in_handler);
    in_handler = B_TRUE;
    ++handled;
    delay(2);
    in_handler = B_FALSE;
    return DDI_INTR_CLAIMED;
}

static uint_t add_up(caddr_t total, caddr_t amount) {
    *(int*)total += (int)(intptr_t)amount;
    return DDI_INTR_CLAIMED;
}

TRIAL(interrupts_merge_until_their_handler_starts) {
    ddi_iblock_cookie_t cookie;
    EXPECT(ddi_add_intr(call->dip, 1, NULL, NULL, handle_slowly, NULL) == DDI_INTR_NOTFOUND);
    VERIFY0(ddi_add_intr(call->dip, 0, &cookie, NULL, handle_slowly, NULL));
    EXPECT(!ddi_intr_hilevel(call->dip, 0));
    devmap_model_interrupt(call->dip, 0);
    devmap_model_interrupt(call->dip, 0);
    AWAIT(handled == 1);
    devmap_model_interrupt(call->dip, 0);
    AWAIT(handled == 2);
    ddi_remove_intr(call->dip, 0, cookie);
    EXPECT(!in_handler && handled == 2);
}

TRIAL(a_disabled_interrupt_waits_to_be_enabled) {
    ddi_intr_handle_t handle;
    int total = 0, count = 0;
    EXPECT(ddi_intr_get_nintrs(call->dip, DDI_INTR_TYPE_MSI, &count) == DDI_EINVAL);
    VERIFY0(ddi_intr_alloc(call->dip, &handle, DDI_INTR_TYPE_FIXED, 0, 1, &count,
                           DDI_INTR_ALLOC_STRICT));
    VERIFY0(ddi_intr_add_handler(handle, add_up, &total, (void*)5));
    devmap_model_interrupt(call->dip, 0);
    delay(2);
    EXPECT(total == 0 && ddi_intr_enable(handle) == DDI_SUCCESS);
    AWAIT(total == 5);
    EXPECT(ddi_intr_remove_handler(handle) == DDI_EINVAL &&
           ddi_intr_disable(handle) == DDI_SUCCESS);
    EXPECT(ddi_intr_remove_handler(handle) == DDI_SUCCESS && ddi_intr_free(handle) == DDI_SUCCESS);
}

TRIAL(soft_interrupts_run_after_their_trigger_returns) {
    ddi_softintr_t old_style;
    ddi_softint_handle_t new_style;
    int total = 0;
    VERIFY0(
        ddi_add_softintr(call->dip, DDI_SOFTINT_LOW, &old_style, NULL, NULL, handle_slowly, NULL));
    VERIFY0(ddi_intr_add_softint(call->dip, &new_style, DDI_INTR_SOFTPRI_DEFAULT, add_up, &total));
    ddi_trigger_softintr(old_style);
    EXPECT(ddi_intr_trigger_softint(new_style, (void*)3) == DDI_SUCCESS);
    EXPECT(ddi_intr_trigger_softint(new_style, (void*)4) == DDI_EPENDING);
    EXPECT(handled == 0 && total == 0);
    AWAIT(handled == 1 && total == 3);
    ddi_remove_softintr(old_style);
    EXPECT(ddi_intr_remove_softint(new_style) == DDI_SUCCESS);
}

static uint32_t steps, is_busy;

static int count_steps(void* dip) {
    atomic_inc_32(&steps);
    if (atomic_add_32_nv(&is_busy, 0) != 0)
        return DEVMAP_MODEL_BUSY;
    devmap_model_interrupt(dip, 0);
    return DEVMAP_MODEL_IDLE;
}

static uint32_t steps_now(void) {
    return atomic_add_32_nv(&steps, 0);
}

TRIAL(a_model_steps_unless_idle_or_paused) {
    VERIFY0(ddi_add_intr(call->dip, 0, NULL, NULL, handle_slowly, NULL));
    devmap_model_t* model = devmap_model_start(call->dip, count_steps, call->dip);
    AWAIT(handled == 1);
    delay(2);
    EXPECT(steps_now() == 1);

    atomic_inc_32(&is_busy);
    devmap_model_wake(model);
    AWAIT(steps_now() > 100);
    devmap_model_pause(model);
    const uint32_t paused_at = steps_now();
    drv_usecwait(900);
    EXPECT(steps_now() == paused_at);
    devmap_model_resume(model);
    AWAIT(steps_now() > paused_at);
    devmap_model_stop(model);
    ddi_remove_intr(call->dip, 0, NULL);
}

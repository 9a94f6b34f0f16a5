#include "description.h"

/* Most devices are done within this, and a sleep would take a whole tick. */
#define SPIN_TIME USEC2NSEC(200)

static void read_registers(const struct description* device, offset_t offset, size_t size,
                           void* into) {
    const struct register_set* set = layout_set_at(&device->layout, offset);
    const void* from = set->address + (offset - set->start);
    const size_t count = size / (size_t)device->width;
    if (device->width == 1)
        ddi_rep_get8(set->access, into, from, count, DDI_DEV_AUTOINCR);
    else if (device->width == 2)
        ddi_rep_get16(set->access, into, from, count, DDI_DEV_AUTOINCR);
    else if (device->width == 4)
        ddi_rep_get32(set->access, into, from, count, DDI_DEV_AUTOINCR);
    else
        ddi_rep_get64(set->access, into, from, count, DDI_DEV_AUTOINCR);
}

static void write_registers(const struct description* device, offset_t offset, size_t size,
                            const void* values) {
    const struct register_set* set = layout_set_at(&device->layout, offset);
    void* to = set->address + (offset - set->start);
    const size_t count = size / (size_t)device->width;
    switch (device->width) {
    case 1:
        ddi_rep_put8(set->access, values, to, count, DDI_DEV_AUTOINCR);
        break;
    case 2:
        ddi_rep_put16(set->access, values, to, count, DDI_DEV_AUTOINCR);
        break;
    case 4:
        ddi_rep_put32(set->access, values, to, count, DDI_DEV_AUTOINCR);
        break;
    default:
        ddi_rep_put64(set->access, values, to, count, DDI_DEV_AUTOINCR);
    }
}

void save_registers(const struct description* device, void* image) {
    for (size_t i = 0, done = 0; i < device->context.count; done += size_of(&device->context, i++))
        read_registers(device, start_of(&device->context, i), size_of(&device->context, i),
                       (char*)image + done);
}

void restore_registers(const struct description* device, const void* image) {
    for (size_t i = 0, done = 0; i < device->context.count; done += size_of(&device->context, i++))
        write_registers(device, start_of(&device->context, i), size_of(&device->context, i),
                        (const char*)image + done);
}

static boolean_t is_idle(const struct description* device) {
    if (device->status_mask == 0)
        return B_TRUE;
    union {
        uint8_t u8;
        uint16_t u16;
        uint32_t u32;
        uint64_t u64;
    } status;
    const int width = device->width;
    read_registers(device, device->status_offset, (size_t)width, &status);
    const uint64_t bits = device->status_mask & (width == 1   ? status.u8
                                                 : width == 2 ? status.u16
                                                 : width == 4 ? status.u32
                                                              : status.u64);
    return bits == (device->mask_means_ready ? device->status_mask : 0);
}

boolean_t wait_until_idle(const struct description* device) {
    const hrtime_t start = gethrtime();
    for (;;) {
        /* The time first: if the daemon is kept from running, the device still gets all of it. */
        const hrtime_t waited = gethrtime() - start;
        if (is_idle(device))
            return B_TRUE;
        if (waited >= MSEC2NSEC(device->wait_ms))
            return REFUSE(&device->layout, "the device is still busy after %d ms", device->wait_ms);
        if (waited < SPIN_TIME)
            drv_usecwait(2);
        else
            delay(1);
    }
}

static boolean_t read_context(struct description* device) {
    if (!layout_read_pairs(&device->layout, "context", &device->context))
        return B_FALSE;
    if (device->context.count == 0)
        return REFUSE(&device->layout,
                      "say which registers each client keeps, with context=START:SIZE");
    for (uint_t i = 0; i < device->context.count; ++i) {
        const offset_t start = start_of(&device->context, i);
        const offset_t size = size_of(&device->context, i);
        if (!layout_check_registers(&device->layout, "context", start, size, device->width))
            return B_FALSE;
        device->context_size += (size_t)size;
    }
    return B_TRUE;
}

static boolean_t read_status(struct description* device, const char* name, boolean_t means_ready) {
    struct ranges pair = {0};
    const boolean_t parsed = layout_read_pairs(&device->layout, name, &pair);
    if (pair.numbers == NULL)
        return parsed;
    const boolean_t is_first = device->status_mask == 0;
    if (pair.count == 1) {
        device->status_offset = pair.numbers[0];
        device->status_mask = (uint64_t)pair.numbers[1];
        device->mask_means_ready = means_ready;
    }
    ddi_prop_free(pair.numbers);
    if (!parsed)
        return B_FALSE;
    if (!is_first || pair.count != 1)
        return REFUSE(&device->layout, "give one busy=OFFSET:MASK, or one ready=OFFSET:MASK");
    if (device->status_mask == 0 || ddi_fls((long)device->status_mask) > NBBY * device->width)
        return REFUSE(&device->layout, "the mask of %s must be bits of a register of width %d",
                      name, device->width);
    return layout_check_range(&device->layout, name, device->status_offset, device->width,
                              device->width);
}

boolean_t description_read(struct description* device, dev_info_t* dip) {
    if (!layout_read(&device->layout, dip))
        return B_FALSE;
    device->width = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "width", 4);
    device->wait_ms = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "wait_ms", 1000);
    device->hold_us = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "hold_us", 1000);
    if (device->width < 1 || device->width > 8 || !ISP2(device->width))
        return REFUSE(&device->layout, "width must be 1, 2, 4 or 8 bytes, not %d", device->width);
    if (device->wait_ms < 0 || device->hold_us < 0)
        return REFUSE(&device->layout, "wait_ms and hold_us cannot be negative");
    return read_context(device) && read_status(device, "busy", B_FALSE) &&
           read_status(device, "ready", B_TRUE);
}

void description_free(struct description* device) {
    free_pairs(&device->context);
    layout_free(&device->layout);
}

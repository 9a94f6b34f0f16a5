#include "layout.h"

/* Most devices are done within this, and a sleep would take a whole tick. */
#define SPIN_TIME USEC2NSEC(200)

const ddi_device_acc_attr_t layout_attributes = {DDI_DEVICE_ATTR_V0, DDI_NEVERSWAP_ACC,
                                                 DDI_STRICTORDER_ACC};

#define REFUSE(layout, ...) (dev_err((layout)->dip, CE_WARN, __VA_ARGS__), B_FALSE)

static offset_t start_of(const struct ranges* ranges, size_t index) {
    return ranges->numbers[2 * index];
}

static offset_t size_of(const struct ranges* ranges, size_t index) {
    return ranges->numbers[2 * index + 1];
}

static offset_t whole_pages(offset_t size) {
    return (offset_t)ptob(btopr(size));
}

/* The set in one of whose pages `offset` lies, or NULL. */
static const struct register_set* set_at(const struct layout* layout, offset_t offset) {
    for (int i = 0; i < layout->set_count; ++i) {
        const struct register_set* set = &layout->sets[i];
        if (offset >= set->start && offset < set->start + whole_pages(set->size))
            return set;
    }
    return NULL;
}

boolean_t layout_stretch_at(const struct layout* layout, offset_t offset, struct stretch* stretch) {
    const struct register_set* set = set_at(layout, offset);
    if (set == NULL)
        return B_FALSE;
    offset_t end = set->start + whole_pages(set->size);
    stretch->is_shared = B_FALSE;
    for (uint_t i = 0; i < layout->shared.count; ++i) {
        const offset_t first = start_of(&layout->shared, i);
        const offset_t last = first + size_of(&layout->shared, i);
        if (offset < first) {
            end = MIN(end, first);
        } else if (offset < last) {
            end = MIN(end, last);
            stretch->is_shared = B_TRUE;
        }
    }
    stretch->set = (uint_t)(set - layout->sets);
    stretch->set_offset = offset - set->start;
    stretch->length = (size_t)(end - offset);
    return B_TRUE;
}

static void read_registers(const struct layout* layout, offset_t offset, size_t size, void* into) {
    const struct register_set* set = set_at(layout, offset);
    const void* from = set->address + (offset - set->start);
    const size_t count = size / (size_t)layout->width;
    if (layout->width == 1)
        ddi_rep_get8(set->access, into, from, count, DDI_DEV_AUTOINCR);
    else if (layout->width == 2)
        ddi_rep_get16(set->access, into, from, count, DDI_DEV_AUTOINCR);
    else if (layout->width == 4)
        ddi_rep_get32(set->access, into, from, count, DDI_DEV_AUTOINCR);
    else
        ddi_rep_get64(set->access, into, from, count, DDI_DEV_AUTOINCR);
}

static void write_registers(const struct layout* layout, offset_t offset, size_t size,
                            const void* values) {
    const struct register_set* set = set_at(layout, offset);
    void* to = set->address + (offset - set->start);
    const size_t count = size / (size_t)layout->width;
    switch (layout->width) {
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

void layout_save(const struct layout* layout, void* image) {
    for (size_t i = 0, done = 0; i < layout->context.count; done += size_of(&layout->context, i++))
        read_registers(layout, start_of(&layout->context, i), size_of(&layout->context, i),
                       (char*)image + done);
}

void layout_restore(const struct layout* layout, const void* image) {
    for (size_t i = 0, done = 0; i < layout->context.count; done += size_of(&layout->context, i++))
        write_registers(layout, start_of(&layout->context, i), size_of(&layout->context, i),
                        (const char*)image + done);
}

static boolean_t is_idle(const struct layout* layout) {
    if (layout->status_mask == 0)
        return B_TRUE;
    union {
        uint8_t u8;
        uint16_t u16;
        uint32_t u32;
        uint64_t u64;
    } status;
    const int width = layout->width;
    read_registers(layout, layout->status_offset, (size_t)width, &status);
    const uint64_t bits = layout->status_mask & (width == 1   ? status.u8
                                                 : width == 2 ? status.u16
                                                 : width == 4 ? status.u32
                                                              : status.u64);
    return bits == (layout->mask_means_ready ? layout->status_mask : 0);
}

boolean_t layout_wait_idle(const struct layout* layout) {
    const hrtime_t start = gethrtime();
    for (;;) {
        /* The time first: if the daemon is kept from running, the device still gets all of it. */
        const hrtime_t waited = gethrtime() - start;
        if (is_idle(layout))
            return B_TRUE;
        if (waited >= MSEC2NSEC(layout->wait_ms))
            return REFUSE(layout, "the device is still busy after %d ms", layout->wait_ms);
        if (waited < SPIN_TIME)
            drv_usecwait(2);
        else
            delay(1);
    }
}

static boolean_t map_sets(struct layout* layout) {
    if (ddi_dev_nregs(layout->dip, &layout->set_count) != DDI_SUCCESS)
        return REFUSE(layout, "it has no registers; give it reg=@FILE or reg=SIZE");
    layout->sets = kmem_zalloc(layout->set_count * sizeof *layout->sets, KM_SLEEP);
    offset_t start = 0;
    for (int i = 0; i < layout->set_count; ++i) {
        struct register_set* set = &layout->sets[i];
        if (ddi_dev_regsize(layout->dip, i, &set->size) != DDI_SUCCESS ||
            ddi_regs_map_setup(layout->dip, i, &set->address, 0, 0, &layout_attributes,
                               &set->access) != DDI_SUCCESS)
            return REFUSE(layout, "cannot map register set %d", i);
        set->start = start;
        start += whole_pages(set->size);
    }
    return B_TRUE;
}

/* A property that is absent has no pairs. */
static boolean_t read_pairs(const struct layout* layout, const char* name, struct ranges* pairs) {
    uint_t count = 0;
    const int status = ddi_prop_lookup_int64_array(DDI_DEV_T_ANY, layout->dip, DDI_PROP_DONTPASS,
                                                   name, &pairs->numbers, &count);
    pairs->count = count / 2;
    if (status == DDI_PROP_NOT_FOUND || (status == DDI_PROP_SUCCESS && count % 2 == 0))
        return B_TRUE;
    return REFUSE(layout, "%s needs numbers in pairs, as in %s=0x10:4", name, name);
}

/* `unit` is the width, or the page size. */
static boolean_t check_range(const struct layout* layout, const char* name, offset_t start,
                             offset_t size, offset_t unit) {
    const struct register_set* set = set_at(layout, start);
    if (size <= 0 || start % unit != 0 || size % unit != 0)
        return REFUSE(layout, "in %s, %lld bytes at %#llx are not whole units of %lld", name, size,
                      start, unit);
    if (set == NULL ||
        size > set->start + (unit == layout->width ? set->size : whole_pages(set->size)) - start)
        return REFUSE(layout, "in %s, %lld bytes at %#llx are not within one register set", name,
                      size, start);
    return B_TRUE;
}

static boolean_t read_shared(struct layout* layout) {
    const struct ranges* shared = &layout->shared;
    boolean_t good = read_pairs(layout, "shared", &layout->shared);
    for (uint_t i = 0; good && i < shared->count; ++i)
        good = check_range(layout, "shared", start_of(shared, i), size_of(shared, i),
                           (offset_t)PAGESIZE);
    return good;
}

static boolean_t read_context(struct layout* layout) {
    if (!read_pairs(layout, "context", &layout->context))
        return B_FALSE;
    if (layout->context.count == 0)
        return REFUSE(layout, "say which registers each client keeps, with context=START:SIZE");
    for (uint_t i = 0; i < layout->context.count; ++i) {
        const offset_t start = start_of(&layout->context, i);
        const offset_t size = size_of(&layout->context, i);
        if (!check_range(layout, "context", start, size, layout->width))
            return B_FALSE;
        struct stretch stretch;
        layout_stretch_at(layout, start, &stretch);
        if (stretch.is_shared || stretch.length < (size_t)size)
            return REFUSE(layout, "in context, %lld bytes at %#llx reach into a shared page", size,
                          start);
        layout->context_size += (size_t)size;
    }
    return B_TRUE;
}

static boolean_t read_status(struct layout* layout, const char* name, boolean_t means_ready) {
    struct ranges pair = {0};
    const boolean_t parsed = read_pairs(layout, name, &pair);
    if (pair.numbers == NULL)
        return parsed;
    const boolean_t is_first = layout->status_mask == 0;
    if (pair.count == 1) {
        layout->status_offset = pair.numbers[0];
        layout->status_mask = (uint64_t)pair.numbers[1];
        layout->mask_means_ready = means_ready;
    }
    ddi_prop_free(pair.numbers);
    if (!parsed)
        return B_FALSE;
    if (!is_first || pair.count != 1)
        return REFUSE(layout, "give one busy=OFFSET:MASK, or one ready=OFFSET:MASK");
    if (layout->status_mask == 0 || ddi_fls((long)layout->status_mask) > NBBY * layout->width)
        return REFUSE(layout, "the mask of %s must be bits of a register of width %d", name,
                      layout->width);
    return check_range(layout, name, layout->status_offset, layout->width, layout->width);
}

boolean_t layout_read(struct layout* layout, dev_info_t* dip) {
    layout->dip = dip;
    layout->width = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "width", 4);
    layout->wait_ms = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "wait_ms", 1000);
    layout->hold_us = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "hold_us", 1000);
    if (layout->width < 1 || layout->width > 8 || !ISP2(layout->width))
        return REFUSE(layout, "width must be 1, 2, 4 or 8 bytes, not %d", layout->width);
    if (layout->wait_ms < 0 || layout->hold_us < 0)
        return REFUSE(layout, "wait_ms and hold_us cannot be negative");
    return map_sets(layout) && read_shared(layout) && read_context(layout) &&
           read_status(layout, "busy", B_FALSE) && read_status(layout, "ready", B_TRUE);
}

void layout_free(struct layout* layout) {
    if (layout->context.numbers != NULL)
        ddi_prop_free(layout->context.numbers);
    if (layout->shared.numbers != NULL)
        ddi_prop_free(layout->shared.numbers);
    for (int i = 0; i < layout->set_count; ++i) {
        if (layout->sets[i].access != NULL)
            ddi_regs_map_free(&layout->sets[i].access);
    }
    kmem_free(layout->sets, layout->set_count * sizeof *layout->sets);
}

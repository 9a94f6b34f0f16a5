#include "layout.h"

const ddi_device_acc_attr_t layout_attributes = {DDI_DEVICE_ATTR_V0, DDI_NEVERSWAP_ACC,
                                                 DDI_STRICTORDER_ACC};

const struct register_set* layout_set_at(const struct layout* layout, offset_t offset) {
    for (int i = 0; i < layout->set_count; ++i) {
        const struct register_set* set = &layout->sets[i];
        if (offset >= set->start && offset < set->start + whole_pages(set->size))
            return set;
    }
    return NULL;
}

boolean_t layout_stretch_at(const struct layout* layout, offset_t offset, struct stretch* stretch) {
    const struct register_set* set = layout_set_at(layout, offset);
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

boolean_t layout_read_pairs(const struct layout* layout, const char* name, struct ranges* pairs) {
    uint_t count = 0;
    const int status = ddi_prop_lookup_int64_array(DDI_DEV_T_ANY, layout->dip, DDI_PROP_DONTPASS,
                                                   name, &pairs->numbers, &count);
    pairs->count = count / 2;
    if (status == DDI_PROP_NOT_FOUND || (status == DDI_PROP_SUCCESS && count % 2 == 0))
        return B_TRUE;
    return REFUSE(layout, "%s needs numbers in pairs, as in %s=0x10:4", name, name);
}

boolean_t layout_check_range(const struct layout* layout, const char* name, offset_t start,
                             offset_t size, offset_t unit) {
    const struct register_set* set = layout_set_at(layout, start);
    if (size <= 0 || start % unit != 0 || size % unit != 0)
        return REFUSE(layout, "in %s, %lld bytes at %#llx are not whole units of %lld", name, size,
                      start, unit);
    if (set == NULL ||
        size >
            set->start + (unit == (offset_t)PAGESIZE ? whole_pages(set->size) : set->size) - start)
        return REFUSE(layout, "in %s, %lld bytes at %#llx are not within one register set", name,
                      size, start);
    return B_TRUE;
}

static boolean_t read_shared(struct layout* layout) {
    const struct ranges* shared = &layout->shared;
    boolean_t good = layout_read_pairs(layout, "shared", &layout->shared);
    for (uint_t i = 0; good && i < shared->count; ++i)
        good = layout_check_range(layout, "shared", start_of(shared, i), size_of(shared, i),
                                  (offset_t)PAGESIZE);
    return good;
}

void free_pairs(struct ranges* pairs) {
    if (pairs->numbers != NULL)
        ddi_prop_free(pairs->numbers);
    *pairs = (struct ranges){0};
}

boolean_t layout_check_registers(const struct layout* layout, const char* name, offset_t start,
                                 offset_t size, int width) {
    if (!layout_check_range(layout, name, start, size, width))
        return B_FALSE;
    struct stretch stretch = {0};
    layout_stretch_at(layout, start, &stretch);
    if (stretch.is_shared || stretch.length < (size_t)size)
        return REFUSE(layout, "in %s, %lld bytes at %#llx reach into a shared page", name, size,
                      start);
    return B_TRUE;
}

boolean_t layout_read(struct layout* layout, dev_info_t* dip) {
    layout->dip = dip;
    return map_sets(layout) && read_shared(layout);
}

void layout_free(struct layout* layout) {
    free_pairs(&layout->shared);
    for (int i = 0; i < layout->set_count; ++i) {
        if (layout->sets[i].access != NULL)
            ddi_regs_map_free(&layout->sets[i].access);
    }
    kmem_free(layout->sets, layout->set_count * sizeof *layout->sets);
}

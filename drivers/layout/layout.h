/*
 * A device's register sets, and the properties that name places in them, for the drivers that
 * properties describe. In every offset the sets follow each other, each starting on a page.
 *
 * A function that fails says why in the log.
 */
#ifndef LAYOUT_H
#define LAYOUT_H

#include <sys/sunddi.h>

struct register_set {
    offset_t start;
    off_t size;
    caddr_t address;
    ddi_acc_handle_t access;
};

/* A property of the form START:SIZE:START:SIZE... */
struct ranges {
    int64_t* numbers;
    uint_t count; /* of pairs */
};

struct layout {
    dev_info_t* dip;
    struct register_set* sets;
    int set_count;
    struct ranges shared;
};

/* Pages that are all of one register set, and all shared or all not. */
struct stretch {
    uint_t set;
    offset_t set_offset;
    size_t length;
    boolean_t is_shared;
};

extern const ddi_device_acc_attr_t layout_attributes;

#define REFUSE(layout, ...) (dev_err((layout)->dip, CE_WARN, __VA_ARGS__), B_FALSE)

static inline offset_t start_of(const struct ranges* ranges, size_t index) {
    return ranges->numbers[2 * index];
}

static inline offset_t size_of(const struct ranges* ranges, size_t index) {
    return ranges->numbers[2 * index + 1];
}

static inline offset_t whole_pages(offset_t size) {
    return (offset_t)ptob(btopr(size));
}

/* Maps the sets, and reads `shared`. Call layout_free even if it fails. */
boolean_t layout_read(struct layout* layout, dev_info_t* dip);
void layout_free(struct layout* layout);

/* The set in one of whose pages `offset` lies, or NULL. */
const struct register_set* layout_set_at(const struct layout* layout, offset_t offset);
/* The longest stretch that starts at the page `offset`. Fails, silently, past the last set. */
boolean_t layout_stretch_at(const struct layout* layout, offset_t offset, struct stretch* stretch);

/* A property that is absent has no pairs. Call free_pairs even if it fails. */
boolean_t layout_read_pairs(const struct layout* layout, const char* name, struct ranges* pairs);
void free_pairs(struct ranges* pairs);

/* Whether these are whole registers of `unit` bytes, or whole pages, in one set. */
boolean_t layout_check_range(const struct layout* layout, const char* name, offset_t start,
                             offset_t size, offset_t unit);
/* The same for registers, which must also be in no shared page. */
boolean_t layout_check_registers(const struct layout* layout, const char* name, offset_t start,
                                 offset_t size, int width);

#endif

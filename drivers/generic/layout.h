/*
 * What the properties say of a device, and the accesses that follow from it. Every offset is one in
 * the node, where the register sets follow each other, each starting on a page.
 */
#ifndef GENERIC_LAYOUT_H
#define GENERIC_LAYOUT_H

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
    int width;
    struct ranges context;
    size_t context_size;
    struct ranges shared;

    offset_t status_offset;
    uint64_t status_mask; /* 0 if there is nothing to wait for */
    boolean_t mask_means_ready;
    int wait_ms;
    int hold_us;
};

/* Pages that are all of one register set, and all shared or all not. */
struct stretch {
    uint_t set;
    offset_t set_offset;
    size_t length;
    boolean_t is_shared;
};

extern const ddi_device_acc_attr_t layout_attributes;

/* Says in the log what is wrong, if it fails. Call layout_free either way. */
boolean_t layout_read(struct layout* layout, dev_info_t* dip);
void layout_free(struct layout* layout);

/* The longest stretch that starts at the page `offset`. Fails past the last set. */
boolean_t layout_stretch_at(const struct layout* layout, offset_t offset, struct stretch* stretch);

/* Sleeps until the device is idle. Fails, with a line in the log, if that takes too long. */
boolean_t layout_wait_idle(const struct layout* layout);

/* `image` has context_size bytes. The registers are taken in the order of the property. */
void layout_save(const struct layout* layout, void* image);
void layout_restore(const struct layout* layout, const void* image);

#endif

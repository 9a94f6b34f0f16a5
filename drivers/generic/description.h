/* What the properties say of a device, and the accesses that follow from it. */
#ifndef GENERIC_DESCRIPTION_H
#define GENERIC_DESCRIPTION_H

#include "layout.h"

struct description {
    struct layout layout;
    int width;
    struct ranges context;
    size_t context_size;

    offset_t status_offset;
    uint64_t status_mask; /* 0 if there is nothing to wait for */
    boolean_t mask_means_ready;
    int wait_ms;
    int hold_us;
};

/* Says in the log what is wrong, if it fails. Call description_free either way. */
boolean_t description_read(struct description* device, dev_info_t* dip);
void description_free(struct description* device);

/* Sleeps until the device is idle. Fails, with a line in the log, if that takes too long. */
boolean_t wait_until_idle(const struct description* device);

/* `image` has context_size bytes. The registers are taken in the order of the property. */
void save_registers(const struct description* device, void* image);
void restore_registers(const struct description* device, const void* image);

#endif

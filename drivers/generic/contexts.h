/*
 * The contexts of one device, and the switches between them.
 *
 * A private context belongs to one mmap. That can be several handles from the start, one for each
 * stretch, and more after cuts; a fork gives the child one copy for all of them. Only handles of
 * the current context are ever loaded, and its values stay in the registers until another is
 * wanted.
 */
#ifndef GENERIC_CONTEXTS_H
#define GENERIC_CONTEXTS_H

#include "description.h"

struct device {
    struct description description;
    void* initial_image; /* what a new context starts with: the registers as attach found them */

    kmutex_t lock; /* for what follows, and all in the contexts */
    list_t contexts;
    struct context* common; /* of every MAP_SHARED mapping */
    struct context* current;
    uint64_t last_serial;
};

/* For the handles of pages that are not shared. */
extern const struct devmap_callback_ctl context_callbacks;

struct device* device_of(dev_t dev);

/* The description has been read. Fails if the device stays busy. */
boolean_t contexts_start(struct device* device);
void contexts_finish(struct device* device);

/* Between these two, the private handles that the calling thread makes get one context. */
struct context* contexts_begin_mapping(struct device* device);
void contexts_end_mapping(struct context* context);

#endif

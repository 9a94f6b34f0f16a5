/*
 * The device that `devmap stress` works on: plain memory with no hardware behind it.
 *
 * Its nodes are stress0, stress1 and so on. The first pages are a context, private or common as the
 * mapping is. The pages after them are the same memory for everyone.
 *
 * With traps=1 each has a second node, trapping0 and so on. That is the same device, but the driver
 * completes most accesses itself, and loads their page only now and then.
 */
#ifndef DEVMAP_STRESS_H
#define DEVMAP_STRESS_H

#include <stdint.h>

#define STRESS_CONTEXT_PAGES 4
#define STRESS_MEMORY_PAGES 2
#define STRESS_PAGES (STRESS_CONTEXT_PAGES + STRESS_MEMORY_PAGES)

/* Fills in a struct stress_census. */
#define STRESS_CENSUS 0x5301
/* Moves the memory pages to other backing, and remaps every handle that reaches them. */
#define STRESS_MOVE_MEMORY 0x5302

struct stress_census {
    uint64_t handles;
    uint64_t private_contexts;
    uint64_t switches;
    uint64_t traps;
};

#endif

/*
 * The device that `devmap bench` works on: register set 0, with no hardware behind it.
 *
 * Its node is bench0. A private mapping of the first page has a context of its own. A shared
 * mapping is plain memory, and must not be used on that page alongside a private one.
 */
#ifndef DEVMAP_BENCH_H
#define DEVMAP_BENCH_H

/* Unloads the handle that faulted last. Stores the nanoseconds that this took in an int64_t. */
#define BENCH_UNLOAD 0x4201
/* Its result is the number of handles. */
#define BENCH_COUNT_HANDLES 0x4202

#endif

/*
 * A model of a device: a shared object that answers each read and write of one register set.
 *
 *     devmapd --driver ANY_DRIVER,reg=model:./my_model.so
 *
 * It defines `devmap_device_model`, and needs nothing else of devmap's. Each `reg=model:` makes one
 * instance. All of its functions are called on one thread, one at a time, and hold up the daemon
 * until they return.
 */
#ifndef DEVMAP_DEVICE_MODEL_H
#define DEVMAP_DEVICE_MODEL_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A daemon loads models of its own revision and of every earlier one. */
#define DEVMAP_DEVICE_MODEL_REV 2

#define DEVMAP_NEVER UINT64_MAX

/* What the daemon does for one instance. It lasts until `destroy` has returned. */
struct devmap_host {
    /* Nanoseconds on CLOCK_MONOTONIC. */
    uint64_t (*now)(struct devmap_host* host);
    /*
     * Asks for one call of `wake` at that time, in place of any that is pending. It comes before
     * any access that is made later than that. DEVMAP_NEVER cancels it.
     */
    void (*wake_at)(struct devmap_host* host, uint64_t time);
    /*
     * Sets the level of one of the device's interrupt lines, numbered from 0 up to 31. The driver's
     * handler runs when it rises, and again for as long as it stays high and the handler claims it.
     */
    void (*set_interrupt)(struct devmap_host* host, unsigned line, int is_high);
    /* Writes a warning in the daemon's log. */
    void (*log)(struct devmap_host* host, const char* text);
    /*
     * DMA. They return 0, or -1 with nothing moved and a line in the log unless the driver has
     * bound all of the bytes for that direction.
     */
    int (*dma_read)(struct devmap_host* host, uint64_t bus_address, void* bytes, uint64_t size);
    int (*dma_write)(struct devmap_host* host, uint64_t bus_address, const void* bytes,
                     uint64_t size);
};

struct devmap_device_model {
    unsigned revision; /* DEVMAP_DEVICE_MODEL_REV */
    /*
     * In bytes: 1, 2, 4 or 8. Each read and write has such a width, at most this one, and an offset
     * that is a multiple of it. Any other access arrives in such pieces, in ascending order.
     */
    unsigned bus_width;
    const char* name;
    uint64_t size; /* of the register set, in bytes */

    /* Returns the instance's state, which the others are given, or NULL if it fails. */
    void* (*create)(struct devmap_host* host);
    void (*destroy)(void* state);

    /*
     * These return 0, or anything else for a bus error: SIGBUS for a client, and for a driver a
     * read of all ones. The value's lowest byte is the one at `offset`.
     */
    int (*read)(void* state, uint64_t offset, unsigned width, uint64_t* value);
    int (*write)(void* state, uint64_t offset, unsigned width, uint64_t value);

    /* May be NULL if the model never calls `wake_at`. */
    void (*wake)(void* state);
};

__attribute__((visibility("default"))) extern const struct devmap_device_model devmap_device_model;

#ifdef __cplusplus
}
#endif

#endif

/*
 * Simulated hardware behind a driver.
 *
 * A model is a step function that runs on a thread of its own, beside the driver and the clients,
 * and works on the device's register sets. It must touch them only from inside a step: between
 * steps the daemon may be moving a page, and a store to it then would be lost.
 */
#ifndef DEVMAP_MODEL_H
#define DEVMAP_MODEL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct dev_info;
typedef struct devmap_model devmap_model_t;

/* What a step returns. */
#define DEVMAP_MODEL_IDLE 0 /* sleep until devmap_model_wake */
#define DEVMAP_MODEL_BUSY 1 /* step again at once */

/*
 * Gives the device one more register set of zeroed memory, as `reg=SIZE` would. For probe and
 * attach. Returns the set's number, or -1.
 */
int devmap_model_add_regs(struct dev_info* dip, size_t size);

/*
 * Starts calling `step`. Context switches wait for a running step, so keep each under about 100
 * microseconds. Of the DDI, a step may call only devmap_model_interrupt, the two DMA functions,
 * pollwakeup and gethrtime. Returns NULL if no thread can be made.
 */
devmap_model_t* devmap_model_start(struct dev_info* dip, int (*step)(void* arg), void* arg);

/* Makes at least one more step begin after this call. */
void devmap_model_wake(devmap_model_t* model);

/*
 * Holds the hardware still: between the two calls no step runs, and the driver may reach into the
 * model's own state. The driver must not sleep between them; devmap_unload may sleep.
 */
void devmap_model_pause(devmap_model_t* model);
void devmap_model_resume(devmap_model_t* model);

/* Waits for the running step and frees the model. For detach. */
void devmap_model_stop(devmap_model_t* model);

/*
 * Raises an interrupt, from a step or from the driver. The handler that ddi_add_intr registered
 * runs soon after; raises that come before it starts are merged into one.
 */
void devmap_model_interrupt(struct dev_info* dip, unsigned inumber);

/*
 * DMA, from a step or from the driver. They return 0, or -1 with nothing moved and a line in the
 * log unless all of the bytes are bound for that direction.
 */
int devmap_model_dma_read(struct dev_info* dip, uint64_t bus_address, void* bytes, size_t size);
int devmap_model_dma_write(struct dev_info* dip, uint64_t bus_address, const void* bytes,
                           size_t size);

#ifdef __cplusplus
}
#endif

#endif

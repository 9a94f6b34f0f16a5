/*
 * Buffers for DMA, as Linux's u-dma-buf has them. Each process has its own, and only the resident's
 * are bound. So all see one bus address, and no job can reach another process's data.
 */
#include "device.h"

#include <sys/ddi_impldefs.h>

#include <stdlib.h>

#define FIRST_BUFFER_ADDRESS 0x10000000
/* Between two buffers, so that an overrun is a fault. */
#define BUFFER_GAP 0x100000

/* One for each slot. */
struct buffers {
    uint_t references; /* contexts, the binding, and copies in progress */
    struct {
        caddr_t bytes;
        ddi_acc_handle_t access;
        ddi_umem_cookie_t cookie;
    } each[MAX_BUFFERS];
};

static void release_buffers(struct buffers* buffers) {
    if (buffers == NULL || --buffers->references != 0)
        return;
    for (int i = 0; i < MAX_BUFFERS && buffers->each[i].bytes != NULL; ++i) {
        gfxp_umem_cookie_destroy(buffers->each[i].cookie);
        ddi_dma_mem_free(&buffers->each[i].access);
    }
    kmem_free(buffers, sizeof *buffers);
}

static struct buffers* hold_buffers(struct buffers* buffers) {
    if (buffers != NULL)
        ++buffers->references;
    return buffers;
}

static void bind_buffers(struct device* device, struct buffers* buffers) {
    for (uint_t i = 0; i < device->slot_count && buffers != device->bound; ++i) {
        const struct buffer_slot* slot = &device->slots[i];
        if (device->bound != NULL)
            ddi_dma_unbind_handle(slot->dma);
        if (buffers != NULL)
            VERIFY(ddi_dma_addr_bind_handle(slot->dma, NULL, buffers->each[i].bytes, slot->size,
                                            DDI_DMA_RDWR, DDI_DMA_DONTWAIT, NULL,
                                            &(ddi_dma_cookie_t){0},
                                            &(uint_t){0}) == DDI_DMA_MAPPED);
    }
    struct buffers* previous = device->bound;
    device->bound = hold_buffers(buffers);
    release_buffers(previous);
}

void buffers_bind_residents(struct device* device) {
    bind_buffers(device, device->resident->buffers);
}

/* If it ends in mid-job, the binding keeps its memory for as long as the device may write there. */
void buffers_free_context(struct context* context) {
    release_buffers(context->buffers);
}

static struct buffers* new_buffers(const struct device* device) {
    struct buffers* buffers = hold_buffers(kmem_zalloc(sizeof *buffers, KM_SLEEP));
    for (uint_t i = 0; i < device->slot_count; ++i) {
        const struct buffer_slot* slot = &device->slots[i];
        if (ddi_dma_mem_alloc(slot->dma, slot->size, &layout_attributes, DDI_DMA_CONSISTENT,
                              DDI_DMA_SLEEP, NULL, &buffers->each[i].bytes, &(size_t){0},
                              &buffers->each[i].access) != DDI_SUCCESS) {
            release_buffers(buffers);
            return NULL;
        }
        buffers->each[i].cookie = gfxp_umem_cookie_init(buffers->each[i].bytes, slot->size);
    }
    return buffers;
}

/* The calling process's, held for the caller. NULL if there is no memory. It takes the lock. */
static struct buffers* take_own_buffers(struct device* device) {
    mutex_enter(&device->lock);
    struct context* context = context_of(device, curproc);
    if (context != NULL && context->buffers == NULL) {
        context->buffers = new_buffers(device);
        if (device->resident == context)
            buffers_bind_residents(device);
    }
    struct buffers* buffers = hold_buffers(context != NULL ? context->buffers : NULL);
    mutex_exit(&device->lock);
    return buffers;
}

static void put_buffers_back(struct device* device, struct buffers* buffers) {
    mutex_enter(&device->lock);
    release_buffers(buffers);
    mutex_exit(&device->lock);
}

/* A child that inherits the mapping shares the memory, as on a board, and so its jobs must use
 * that. */
static int on_buffer_dup(devmap_cookie_t cookie, void* pvt __unused, devmap_cookie_t child,
                         void** child_pvtp __unused) {
    struct device* device = device_of(((devmap_handle_t*)cookie)->dh_dev);
    if (!is_switched(device))
        return 0;
    mutex_enter(&device->lock);
    struct context *parent = context_of(device, curproc), *copy = NULL;
    const int error =
        parent != NULL
            ? context_fork(parent, ((devmap_handle_t*)child)->dh_seg->s_as->a_proc, &copy)
            : ESRCH;
    if (error == 0 && copy->buffers == NULL)
        copy->buffers = hold_buffers(parent->buffers);
    mutex_exit(&device->lock);
    return error;
}

int buffers_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length,
                   size_t* mapped) {
    static const struct devmap_callback_ctl callbacks = {.devmap_rev = DEVMAP_OPS_REV,
                                                         .devmap_dup = on_buffer_dup};
    struct device* device = device_of(dev);
    struct buffers* buffers = take_own_buffers(device);
    if (buffers == NULL)
        return ENOMEM;
    *mapped = ptob(btopr(length));
    const int error = devmap_umem_setup(handle, device->layout.dip, &callbacks,
                                        buffers->each[NUMBER_OF(dev)].cookie, offset, *mapped,
                                        PROT_ALL, DEVMAP_DEFAULTS, NULL);
    put_buffers_back(device, buffers);
    return error;
}

static int transfer_setting(uint64_t* setting, struct uio* uio, enum uio_rw direction) {
    char text[32] = "";
    if (direction == UIO_READ) {
        const int size = snprintf(text, sizeof text, "%" PRIu64 "\n", *setting);
        return uio->uio_loffset < size
                   ? uiomove(text + uio->uio_loffset, size - uio->uio_loffset, UIO_READ, uio)
                   : 0;
    }
    const int error =
        (size_t)uio->uio_resid < sizeof text ? uiomove(text, sizeof text, UIO_WRITE, uio) : EINVAL;
    if (error == 0)
        *setting = strtoull(text, NULL, 0);
    return error;
}

int buffers_transfer(dev_t dev, struct uio* uio, enum uio_rw direction) {
    struct device* device = device_of(dev);
    struct buffer_slot* slot = &device->slots[NUMBER_OF(dev) % MAX_BUFFERS];
    if (ROLE_OF(dev) == BUFFER_SETTING)
        return transfer_setting(&slot->settings[NUMBER_OF(dev) / MAX_BUFFERS], uio, direction);
    if (uio->uio_loffset >= (offset_t)slot->size)
        return direction == UIO_READ ? 0 : ENOSPC;
    struct buffers* buffers = take_own_buffers(device);
    if (buffers == NULL)
        return ENOMEM;
    const int error = uiomove(buffers->each[NUMBER_OF(dev)].bytes + uio->uio_loffset,
                              slot->size - uio->uio_loffset, direction, uio);
    put_buffers_back(device, buffers);
    return error;
}

/* The attributes leave room for just this buffer, so every binding gets the same address. */
static bool add_slot(struct device* device, uint64_t address, int64_t size) {
    if (device->slot_count == MAX_BUFFERS || size <= 0 || size > INT32_MAX ||
        address + size > UINT32_MAX)
        return REFUSE(
            &device->layout,
            "udmabuf takes the sizes of up to %d buffers, of 3 GiB in all, as in udmabuf=1M:64K",
            MAX_BUFFERS);
    struct buffer_slot* slot = &device->slots[device->slot_count];
    *slot = (struct buffer_slot){.address = address, .size = whole_pages(size)};
    const ddi_dma_attr_t attributes = {.dma_attr_addr_lo = address,
                                       .dma_attr_addr_hi = address + slot->size - 1,
                                       .dma_attr_count_max = UINT32_MAX,
                                       .dma_attr_minxfer = 1,
                                       .dma_attr_maxxfer = UINT32_MAX,
                                       .dma_attr_seg = UINT32_MAX,
                                       .dma_attr_sgllen = 1,
                                       .dma_attr_granular = 1};
    if (ddi_dma_alloc_handle(device->layout.dip, &attributes, DDI_DMA_SLEEP, NULL, &slot->dma) !=
        DDI_SUCCESS)
        return REFUSE(&device->layout,
                      "udmabuf is for a model; on a board, programs have the kernel's own buffers");
    ++device->slot_count;
    return true;
}

bool buffers_start(struct device* device) {
    dev_info_t* dip = device->layout.dip;
    int64_t* sizes = NULL;
    uint_t count = 0;
    if (ddi_prop_lookup_int64_array(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "udmabuf", &sizes,
                                    &count) != DDI_PROP_SUCCESS)
        return !ddi_prop_exists(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "udmabuf") ||
               add_slot(device, 0, 0);
    bool is_good = true;
    uint64_t address = FIRST_BUFFER_ADDRESS;
    for (uint_t i = 0; i < count && is_good; ++i) {
        is_good = add_slot(device, address, sizes[i]);
        address += P2ROUNDUP((uint64_t)sizes[i], BUFFER_GAP) + BUFFER_GAP;
    }
    ddi_prop_free(sizes);
    return is_good;
}

void buffers_finish(struct device* device) {
    bind_buffers(device, NULL);
    for (uint_t i = 0; i < device->slot_count; ++i)
        ddi_dma_free_handle(&device->slots[i].dma);
}

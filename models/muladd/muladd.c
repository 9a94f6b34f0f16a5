/* A block as a high-level synthesis tool makes them: 50 us after the start, RESULT is 3 * A + B. */
#include <devmap/device_model.h>

#include <stdlib.h>

enum {
    CONTROL = 0x00,
    GLOBAL_ENABLE = 0x04,
    ENABLES = 0x08,
    STATUS = 0x0c,
    RESULT = 0x10,
    A = 0x18,
    B = 0x20
};
/* Bits of CONTROL, and of ENABLES and STATUS. */
enum { START = 0x01, DONE = 0x02, IDLE = 0x04, READY = 0x08, RESTART = 0x80 };
enum { ON_DONE = 0x1, ON_READY = 0x2 };

#ifndef JOB_NANOSECONDS
#define JOB_NANOSECONDS 50000
#endif

struct muladd {
    struct devmap_host* host;
    uint32_t control, global_enable, enables, status, result, a, b;
    uint32_t coming_result;
};

static void update_interrupt(struct muladd* block) {
    block->host->set_interrupt(block->host, 0, block->global_enable && block->status);
}

static void start_job(struct muladd* block) {
    block->control = (block->control | START) & ~IDLE;
    block->coming_result = 3 * block->a + block->b;
    block->host->wake_at(block->host, block->host->now(block->host) + JOB_NANOSECONDS);
}

static void finish_job(void* state) {
    struct muladd* block = state;
    block->result = block->coming_result;
    block->control = (block->control & ~START) | DONE | READY | IDLE;
    block->status |= block->enables;
    update_interrupt(block);
    if (block->control & RESTART)
        start_job(block);
}

static uint32_t* register_at(struct muladd* block, uint64_t offset) {
    switch (offset & ~3U) {
    case CONTROL:
        return &block->control;
    case GLOBAL_ENABLE:
        return &block->global_enable;
    case ENABLES:
        return &block->enables;
    case STATUS:
        return &block->status;
    case RESULT:
        return &block->result;
    case A:
        return &block->a;
    case B:
        return &block->b;
    default:
        return NULL;
    }
}

static int muladd_read(void* state, uint64_t offset, unsigned width, uint64_t* value) {
    struct muladd* block = state;
    const uint32_t* word = register_at(block, offset);
    *value = word ? *word >> 8 * (offset % 4) & (UINT32_MAX >> (32 - 8 * width)) : 0;
    if (offset == CONTROL)
        block->control &= ~(DONE | READY);
    return 0;
}

static int muladd_write(void* state, uint64_t offset, unsigned width, uint64_t value) {
    struct muladd* block = state;
    uint32_t* word = register_at(block, offset);
    if (word == &block->a || word == &block->b) {
        const unsigned shift = 8 * (offset % 4);
        *word = (*word & ~(UINT32_MAX >> (32 - 8 * width) << shift)) | (uint32_t)value << shift;
    } else if (offset == CONTROL) {
        block->control = (block->control & ~RESTART) | (value & RESTART);
        if ((value & START) && (block->control & IDLE))
            start_job(block);
    } else if (offset == GLOBAL_ENABLE) {
        block->global_enable = value & 1;
    } else if (offset == ENABLES) {
        block->enables = value & (ON_DONE | ON_READY);
    } else if (offset == STATUS) {
        block->status ^= value & (ON_DONE | ON_READY);
    }
    update_interrupt(block);
    return 0;
}

static void* muladd_create(struct devmap_host* host) {
    struct muladd* block = malloc(sizeof *block);
    if (block)
        *block = (struct muladd){.host = host, .control = IDLE};
    return block;
}

const struct devmap_device_model devmap_device_model = {
    .revision = DEVMAP_DEVICE_MODEL_REV,
    .bus_width = 4,
    .name = "muladd",
    .size = 4096,
    .create = muladd_create,
    .destroy = free,
    .read = muladd_read,
    .write = muladd_write,
    .wake = finish_job,
};

/*
 * A block as a high-level synthesis tool makes them: its control registers, around a job that is
 * the model's own. A model includes this once, and defines the two functions that it declares.
 */
#ifndef HLS_BLOCK_H
#define HLS_BLOCK_H

#include <devmap/device_model.h>

#include <stdbool.h>
#include <stdlib.h>

enum {
    CONTROL = 0x00,
    GLOBAL_ENABLE = 0x04,
    ENABLES = 0x08,
    STATUS = 0x0c,
    RESULT = 0x10,
    REGISTERS_END = 0x40
};
/* Bits of CONTROL, and of ENABLES and STATUS. */
enum { START = 0x01, DONE = 0x02, IDLE = 0x04, READY = 0x08, RESTART = 0x80 };
enum { ON_DONE = 0x1, ON_READY = 0x2 };

#ifndef JOB_NANOSECONDS
#define JOB_NANOSECONDS 50000
#endif

/* The register at an offset. */
#define WORD(offset) words[(offset) / 4]

struct registers {
    uint32_t words[REGISTERS_END / 4];
};

static bool is_argument(uint64_t offset);
/* At the job's end, with the registers as they were at its start. Returns the result. */
static uint32_t run_job(struct devmap_host* host, const struct registers* arguments);

struct block {
    struct devmap_host* host;
    struct registers now, at_start;
};

static void update_interrupt(struct block* block) {
    block->host->set_interrupt(block->host, 0,
                               block->now.WORD(GLOBAL_ENABLE) && block->now.WORD(STATUS));
}

static void start_job(struct block* block) {
    block->now.WORD(CONTROL) = (block->now.WORD(CONTROL) | START) & ~IDLE;
    block->at_start = block->now;
    block->host->wake_at(block->host, block->host->now(block->host) + JOB_NANOSECONDS);
}

static void finish_job(void* state) {
    struct block* block = state;
    struct registers* now = &block->now;
    now->WORD(RESULT) = run_job(block->host, &block->at_start);
    now->WORD(CONTROL) = (now->WORD(CONTROL) & ~START) | DONE | READY | IDLE;
    now->WORD(STATUS) |= now->WORD(ENABLES);
    update_interrupt(block);
    if (now->WORD(CONTROL) & RESTART)
        start_job(block);
}

static uint32_t mask_of(uint64_t offset, unsigned width) {
    return UINT32_MAX >> (32 - 8 * width) << 8 * (offset % 4);
}

static int block_read(void* state, uint64_t offset, unsigned width, uint64_t* value) {
    struct registers* now = &((struct block*)state)->now;
    *value = offset < REGISTERS_END
                 ? (now->WORD(offset) & mask_of(offset, width)) >> 8 * (offset % 4)
                 : 0;
    if (offset == CONTROL)
        now->WORD(CONTROL) &= ~(DONE | READY);
    return 0;
}

static int block_write(void* state, uint64_t offset, unsigned width, uint64_t value) {
    struct block* block = state;
    struct registers* now = &block->now;
    if (is_argument(offset - offset % 4)) {
        now->WORD(offset) = (now->WORD(offset) & ~mask_of(offset, width)) | (uint32_t)value
                                                                                << 8 * (offset % 4);
    } else if (offset == CONTROL) {
        now->WORD(CONTROL) = (now->WORD(CONTROL) & ~RESTART) | (value & RESTART);
        if ((value & START) && (now->WORD(CONTROL) & IDLE))
            start_job(block);
    } else if (offset == GLOBAL_ENABLE) {
        now->WORD(GLOBAL_ENABLE) = value & 1;
    } else if (offset == ENABLES) {
        now->WORD(ENABLES) = value & (ON_DONE | ON_READY);
    } else if (offset == STATUS) {
        now->WORD(STATUS) ^= value & (ON_DONE | ON_READY);
    }
    update_interrupt(block);
    return 0;
}

static void* block_create(struct devmap_host* host) {
    struct block* block = malloc(sizeof *block);
    if (block)
        *block = (struct block){.host = host, .now.WORD(CONTROL) = IDLE};
    return block;
}

#define HLS_BLOCK(its_name)                                                                        \
    {.revision = DEVMAP_DEVICE_MODEL_REV,                                                          \
     .bus_width = 4,                                                                               \
     .name = (its_name),                                                                           \
     .size = 4096,                                                                                 \
     .create = block_create,                                                                       \
     .destroy = free,                                                                              \
     .read = block_read,                                                                           \
     .write = block_write,                                                                         \
     .wake = finish_job}

#endif

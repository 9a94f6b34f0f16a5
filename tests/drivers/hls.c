/*
 * A block with the habits of synthesised ones that muladd lacks: its registers repeat every 0x40
 * bytes, its result has a valid flag, and its interrupt status clears when read.
 *
 *     0x10 the result, 3 * A + B     0x14 its flag     0x18 A     0x20 B
 *     0x28 how many microseconds a job takes     0x30 how many jobs there have been
 */
#include <devmap/device_model.h>

#include <stdlib.h>

enum {
    CONTROL,
    GLOBAL_ENABLE,
    ENABLES,
    STATUS,
    RESULT,
    VALID,
    A,
    B = 8,
    TIME = 10,
    JOBS = 12,
    WORDS = 16
};
enum { START = 0x01, DONE = 0x02, IDLE = 0x04, RESTART = 0x80 };

struct hls {
    struct devmap_host* host;
    uint32_t words[WORDS];
};

static void set_line(const struct hls* block) {
    block->host->set_interrupt(block->host, 0, block->words[GLOBAL_ENABLE] && block->words[STATUS]);
}

static void begin(struct hls* block) {
    block->words[CONTROL] = (block->words[CONTROL] | START) & ~IDLE;
    block->host->wake_at(block->host, block->host->now(block->host) + block->words[TIME] * 1000ULL);
}

static void hls_wake(void* state) {
    struct hls* block = state;
    uint32_t* words = block->words;
    words[RESULT] = 3 * words[A] + words[B];
    words[VALID] = 1;
    ++words[JOBS];
    words[STATUS] |= words[ENABLES] & 1;
    words[CONTROL] = (words[CONTROL] & RESTART) | DONE | IDLE;
    if (words[CONTROL] & RESTART)
        begin(block);
    set_line(block);
}

static int hls_read(void* state, uint64_t offset, unsigned width, uint64_t* value) {
    struct hls* block = state;
    const unsigned index = offset / 4 % WORDS;
    *value = block->words[index];
    if (index == CONTROL)
        block->words[index] &= ~DONE;
    else if (index == STATUS || index == VALID)
        block->words[index] = 0;
    set_line(block);
    return width == 4 ? 0 : -1;
}

static int hls_write(void* state, uint64_t offset, unsigned width, uint64_t value) {
    struct hls* block = state;
    const unsigned index = offset / 4 % WORDS;
    if (index == CONTROL) {
        block->words[index] = (block->words[index] & ~RESTART) | (value & RESTART);
        if ((value & START) && (block->words[index] & IDLE))
            begin(block);
    } else if (index != STATUS && index != RESULT && index != VALID && index != JOBS) {
        block->words[index] = (uint32_t)value;
    }
    set_line(block);
    return width == 4 ? 0 : -1;
}

static void* hls_create(struct devmap_host* host) {
    struct hls* block = malloc(sizeof *block);
    if (block)
        *block = (struct hls){host, {IDLE}};
    return block;
}

const struct devmap_device_model devmap_device_model = {.revision = DEVMAP_DEVICE_MODEL_REV,
                                                        .bus_width = 4,
                                                        .name = "hls",
                                                        .size = 0x10000,
                                                        .create = hls_create,
                                                        .destroy = free,
                                                        .read = hls_read,
                                                        .write = hls_write,
                                                        .wake = hls_wake};

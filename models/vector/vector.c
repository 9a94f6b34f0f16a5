/*
 * muladd for a whole array, by DMA: each of COUNT words at SOURCE, times 3 plus ADDEND, goes to
 * TARGET. RESULT is how many it did, which is fewer if it met an address that it may not use.
 */
#include "block.h"

/* An address has its low word first. */
enum { SOURCE = 0x18, TARGET = 0x20, COUNT = 0x28, ADDEND = 0x30 };
enum { BURST_WORDS = 64 };

static bool is_argument(uint64_t offset) {
    return (offset >= SOURCE && offset <= COUNT) || offset == ADDEND;
}

static uint64_t address_in(const struct registers* arguments, unsigned offset, uint32_t index) {
    return (arguments->WORD(offset) | (uint64_t)arguments->WORD(offset + 4) << 32) +
           index * sizeof(uint32_t);
}

static uint32_t run_job(struct devmap_host* host, const struct registers* arguments) {
    uint32_t done = 0;
    while (done < arguments->WORD(COUNT)) {
        uint32_t burst[BURST_WORDS];
        const uint32_t left = arguments->WORD(COUNT) - done;
        const uint32_t count = left < BURST_WORDS ? left : BURST_WORDS;
        if (host->dma_read(host, address_in(arguments, SOURCE, done), burst,
                           count * sizeof *burst) != 0)
            break;
        for (uint32_t i = 0; i < count; ++i)
            burst[i] = 3 * burst[i] + arguments->WORD(ADDEND);
        if (host->dma_write(host, address_in(arguments, TARGET, done), burst,
                            count * sizeof *burst) != 0)
            break;
        done += count;
    }
    return done;
}

const struct devmap_device_model devmap_device_model = HLS_BLOCK("vector");

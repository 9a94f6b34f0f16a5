/* 50 us after the start, RESULT is 3 * A + B. */
#include "block.h"

enum { A = 0x18, B = 0x20 };

static bool is_argument(uint64_t offset) {
    return offset == A || offset == B;
}

static uint32_t run_job(struct devmap_host* host, const struct registers* arguments) {
    (void)host;
    return 3 * arguments->WORD(A) + arguments->WORD(B);
}

const struct devmap_device_model devmap_device_model = HLS_BLOCK("muladd");

#include "hardware.h"

#include <devmap/model.h>

#define POLYNOMIAL 0xedb88320 /* that of gzip and PNG, lowest bit first */
#define MAX_IDLE MSEC2NSEC(2)

static uint32_t add_bytes(uint32_t sum, const uint8_t* bytes, size_t count) {
    sum = ~sum;
    for (size_t i = 0; i < count; ++i) {
        sum ^= bytes[i];
        for (int bit = 0; bit < 8; ++bit)
            sum = sum >> 1 ^ (sum & 1 ? POLYNOMIAL : 0);
    }
    return ~sum;
}

int crc_step(void* hardware) {
    struct crc_hardware* unit = hardware;
    struct crc_registers* regs = unit->registers;
    const uint32_t count = __atomic_load_n(&regs->count, __ATOMIC_ACQUIRE);

    if (count != 0) {
        regs->sum = add_bytes(regs->sum, regs->data, MIN(count, sizeof regs->data));
        __atomic_store_n(&regs->count, 0, __ATOMIC_RELEASE);
        unit->idle_since = 0;
    } else if (unit->idle_since == 0) {
        unit->idle_since = gethrtime();
    } else if (gethrtime() - unit->idle_since > MAX_IDLE) {
        unit->idle_since = 0;
        devmap_model_interrupt(unit->dip, 0);
        return DEVMAP_MODEL_IDLE;
    }
    return DEVMAP_MODEL_BUSY;
}

/* The simulated unit. It knows its registers, and nothing of processes. */
#ifndef CRC_HARDWARE_H
#define CRC_HARDWARE_H

#include "crc.h"

#include <sys/sunddi.h>

struct crc_hardware {
    dev_info_t* dip;
    struct crc_registers* registers;
    hrtime_t idle_since; /* 0 after work, and after a sleep */
};

/* For devmap_model_start. A unit with nothing to do raises interrupt 0 and goes to sleep. */
int crc_step(void* hardware);

#endif

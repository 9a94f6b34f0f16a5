/* The registers of the CRC-32 unit, for its clients, its driver and its model. */
#ifndef CRC_H
#define CRC_H

#include <stdint.h>

struct crc_registers {
    uint32_t sum;   /* of all bytes so far; 0 for none */
    uint32_t count; /* set it to add that many bytes of data; the unit clears it when done */
    uint8_t data[1024];
};

#endif

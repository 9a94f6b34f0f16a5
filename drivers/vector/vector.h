/* What a client of the `vector` driver needs. */
#ifndef VECTOR_H
#define VECTOR_H

#include <stdint.h>
#include <sys/ioctl.h>

/* Each open has a buffer of its own, at offset 0, and registers of its own after it. */
#define VECTOR_BUFFER_SIZE 0x40000
#define VECTOR_REGISTERS_OFFSET VECTOR_BUFFER_SIZE

struct vector_registers {
    uint32_t control, global_enable, enables, status, result, reserved;
    uint32_t source[2], target[2];
    uint32_t count, reserved_too; /* A client sets `count` and `addend`, and the driver the rest. */
    uint32_t addend;
};

/*
 * Replaces each of the buffer's first `count` words by three times itself plus `addend`, and
 * returns when that is done. EIO if the device did not do them all.
 */
#define VECTOR_RUN _IO('v', 1)

#endif

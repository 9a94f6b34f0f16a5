/* Prints the CRC-32 of a file, as the crc driver's unit computes it. */
#include "crc.h"

#include <devmap/client.h>
#include <err.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char** argv) {
    if (argc != 2)
        errx(2, "usage: crcsum FILE");
    FILE* file = fopen(argv[1], "rb");
    if (file == NULL)
        err(1, "cannot open %s", argv[1]);

    const int fd = devmap_open("crc0", O_RDWR);
    if (fd < 0)
        err(1, "cannot open crc0");
    struct crc_registers* unit =
        devmap_mmap(NULL, sizeof *unit, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0);
    if (unit == MAP_FAILED)
        err(1, "cannot map crc0");

    /* Not straight into the registers: a system call cannot take a fault on them. */
    uint8_t block[sizeof unit->data];
    for (size_t count; (count = fread(block, 1, sizeof block, file)) != 0;) {
        memcpy(unit->data, block, count);
        __atomic_store_n(&unit->count, count, __ATOMIC_RELEASE);
        while (__atomic_load_n(&unit->count, __ATOMIC_ACQUIRE) != 0)
            sched_yield();
    }
    if (ferror(file) || fclose(file) != 0)
        err(1, "cannot read %s", argv[1]);
    printf("%08x  %s\n", unit->sum, argv[1]);
    return 0;
}

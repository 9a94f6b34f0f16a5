/* What Linux says of the UIO node behind a device's registers, if there is one. */
#ifndef UIO_REAL_H
#define UIO_REAL_H

#include <sys/sunddi.h>

#include <limits.h>
#include <stdbool.h>

struct real_device {
    char directory[PATH_MAX]; /* in sysfs, with no link in it; empty if there is no node */
    char parent[PATH_MAX];    /* that of the hardware which the node is for */
    dev_t numbers;
    int config; /* a descriptor of the parent's PCI configuration space, or -1 */
};

/* If the device has only the first map of a node, this gives it the others too. */
bool real_find(struct real_device* real, dev_info_t* dip);
void real_free(struct real_device* real);

/* Gives the directory of the UIO map behind a register set. Fails if there is none. */
bool real_map_of(dev_info_t* dip, uint_t set, char directory[PATH_MAX]);

/* Reads one line of a file in sysfs, counted from 0, without its newline. Fails if there is none.
 */
bool real_read_line(const char* directory, const char* name, int line, char* text, size_t size);
/* The number with which that line begins, or 0. */
uint64_t real_read_number(const char* directory, const char* name, int line);

#endif

/* MAP_* and PROT_* have Linux's values. */
#ifndef DEVMAP_SYS_MMAN_H
#define DEVMAP_SYS_MMAN_H

#pragma GCC system_header
#include_next <sys/mman.h>

#define PROT_USER 0x8
#define PROT_ALL (PROT_READ | PROT_WRITE | PROT_EXEC | PROT_USER)

#endif

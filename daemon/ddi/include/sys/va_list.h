/* The name by which illumos's own headers know a va_list. */
#ifndef DEVMAP_SYS_VA_LIST_H
#define DEVMAP_SYS_VA_LIST_H

#include <sys/sunddi.h>

/* On aarch64 the compiler has a structure of this name. */
#define __va_list va_list

#endif

/* A console's text and graphics modes. KDGETMODE and KDSETMODE have the values that clients use. */
#ifndef DEVMAP_SYS_KD_H
#define DEVMAP_SYS_KD_H

#pragma GCC system_header
#include_next <sys/kd.h>

#define KDIOC ('K' << 8)
#define KD_RESETTEXT 2

#endif

/* FIONREAD, FIONBIO, FIOASYNC, FIOCLEX, FIONCLEX, FIOSETOWN and FIOGETOWN, with Linux's values. */
#ifndef DEVMAP_SYS_FILIO_H
#define DEVMAP_SYS_FILIO_H

#include <asm/sockios.h>
#include <sys/ioctl.h>

#endif

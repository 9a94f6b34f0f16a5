/* How a frame buffer says what it is. A driver that brings the whole header gets that. */
#ifndef DEVMAP_SYS_VISUAL_IO_H
#define DEVMAP_SYS_VISUAL_IO_H

#pragma GCC system_header
#if __has_include_next(<sys/visual_io.h>)
#include_next <sys/visual_io.h>
#else

#define VIOC ('V' << 8)
#define VIS_GETIDENTIFIER (VIOC | 0) /* struct vis_identifier */
#define VIS_MAXNAMELEN 128

struct vis_identifier {
    char name[VIS_MAXNAMELEN];
};

#endif

#endif

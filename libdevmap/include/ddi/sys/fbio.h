/* The commonest of Sun's frame buffer ioctls. A driver that brings the whole header gets that. */
#ifndef DEVMAP_SYS_FBIO_H
#define DEVMAP_SYS_FBIO_H

#pragma GCC system_header
#if __has_include_next(<sys/fbio.h>)
#include_next <sys/fbio.h>
#else

#include <sys/types.h>

#define FIOC ('F' << 8)
#define FBIOGTYPE (FIOC | 0)    /* struct fbtype */
#define FBIOPUTCMAP (FIOC | 3)  /* struct fbcmap */
#define FBIOGETCMAP (FIOC | 4)  /* struct fbcmap */
#define FBIOSATTR (FIOC | 5)    /* struct fbsattr */
#define FBIOGATTR (FIOC | 6)    /* struct fbgattr */
#define FBIOSVIDEO (FIOC | 7)   /* int */
#define FBIOGVIDEO (FIOC | 8)   /* int */
#define FBIOVERTICAL (FIOC | 9) /* nothing */

#define GRABPAGEALLOC (FIOC | 10)
#define GRABPAGEFREE (FIOC | 11)
#define GRABATTACH (FIOC | 12)
#define GRABLOCKINFO (FIOC | 29)

#define FBVIDEO_OFF 0
#define FBVIDEO_ON 1

#define FBTYPE_NOTYPE (-1)
#define FBTYPE_SUN2BW 2
#define FBTYPE_SUN3COLOR 6
#define FBTYPE_MEMCOLOR 7
#define FBTYPE_SUN4COLOR 8
#define FBTYPE_SUNFAST_COLOR 12

#define FB_ATTR_NDEVSPECIFIC 8
#define FB_ATTR_NEMUTYPES 4

struct fbtype {
    int fb_type, fb_height, fb_width, fb_depth, fb_cmsize, fb_size;
};

struct fbcmap {
    int index, count;
    uchar_t *red, *green, *blue;
};

struct fbsattr {
    int flags, emu_type, dev_specific[FB_ATTR_NDEVSPECIFIC];
};

struct fbgattr {
    int real_type, owner;
    struct fbtype fbtype;
    struct fbsattr sattr;
    int emu_types[FB_ATTR_NEMUTYPES];
};

#endif

#endif

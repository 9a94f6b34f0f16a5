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

#define FBIOGINFO (FIOC | 2)      /* struct fbinfo */
#define FBIOSCURSOR (FIOC | 24)   /* struct fbcursor */
#define FBIOGCURSOR (FIOC | 25)   /* struct fbcursor */
#define FBIOSCURPOS (FIOC | 26)   /* struct fbcurpos */
#define FBIOGCURPOS (FIOC | 27)   /* struct fbcurpos */
#define FBIOGCURMAX (FIOC | 28)   /* struct fbcurpos */
#define FBIOVRTOFFSET (FIOC | 38) /* int */
#define FBIOGXINFO (FIOC | 39)    /* struct cg6_info */
#define FBIOMONINFO (FIOC | 40)   /* struct mon_info */
#define FBIOPUTCMAPI (FIOC | 41)  /* struct fbcmap_i */
#define FBIOGETCMAPI (FIOC | 42)  /* struct fbcmap_i */

/* Which members of a struct fbcursor count. */
#define FB_CUR_SETCUR 0x1
#define FB_CUR_SETPOS 0x2
#define FB_CUR_SETHOT 0x4
#define FB_CUR_SETCMAP 0x8
#define FB_CUR_SETSHAPE 0x10
#define FB_CUR_SETALL 0x1f

#define FB_CMAP_BLOCK 0x1
#define FB_CMAP_KERNEL 0x2

#define FBVIDEO_OFF 0
#define FBVIDEO_ON 1

#define FBTYPE_NOTYPE (-1)
#define FBTYPE_SUN2BW 2
#define FBTYPE_SUN3COLOR 6
#define FBTYPE_MEMCOLOR 7
#define FBTYPE_SUN4COLOR 8
#define FBTYPE_SUNFAST_COLOR 12

#define FB_ATTR_AUTOINIT 0x1
#define FB_ATTR_DEVSPECIFIC 0x2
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

struct fbinfo {
    int fb_physaddr, fb_hwwidth, fb_hwheight, fb_addrdelta;
    uchar_t* fb_ropaddr;
    int fb_unit;
};

struct fbcmap_i {
    uint_t flags;
    int id, index, count;
    uchar_t *red, *green, *blue;
};

struct fbcurpos {
    short x, y;
};

struct fbcursor {
    short set, enable;
    struct fbcurpos pos, hot;
    struct fbcmap cmap;
    struct fbcurpos size;
    char *image, *mask;
};

struct cg6_info {
    ushort_t accessible_width, accessible_height, line_bytes, hdb_capable, vmsize;
    uchar_t boardrev, slot;
    uint_t pad1;
};

struct mon_info {
    uint_t mon_type, pixfreq, hfreq, vfreq, vsync, hsync;
    ushort_t hfporch, hbporch, vfporch, vbporch;
};

#endif

#endif

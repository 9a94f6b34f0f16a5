/* The machine's byte order, as drivers test for it. */
#ifndef DEVMAP_SYS_ISA_DEFS_H
#define DEVMAP_SYS_ISA_DEFS_H

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define _LITTLE_ENDIAN
#define _BIT_FIELDS_LTOH
#else
#define _BIG_ENDIAN
#define _BIT_FIELDS_HTOL
#endif

#define _LONG_LONG_ALIGNMENT __alignof__(long long)

#endif

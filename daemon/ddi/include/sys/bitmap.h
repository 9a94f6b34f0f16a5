/* Arrays of ulong_t as sets of bits. */
#ifndef DEVMAP_SYS_BITMAP_H
#define DEVMAP_SYS_BITMAP_H

#include <sys/sunddi.h>

#define BT_NBIPUL (NBBY * sizeof(ulong_t))
/* The words and the bytes that so many bits need. */
#define BT_BITOUL(bits) howmany(bits, BT_NBIPUL)
#define BT_SIZEOFMAP(bits) (BT_BITOUL(bits) * sizeof(ulong_t))

/* A bit's word, and its mask there. */
#define BT_WIM(map, bit) ((map)[(bit) / BT_NBIPUL])
#define BT_BIW(bit) (1UL << (bit) % BT_NBIPUL)

#define BT_TEST(map, bit) ((BT_WIM(map, bit) & BT_BIW(bit)) != 0)
/* Blocks, as drivers may leave out the semicolon. */
#define BT_SET(map, bit)                                                                           \
    {                                                                                              \
        BT_WIM(map, bit) |= BT_BIW(bit);                                                           \
    }
#define BT_CLEAR(map, bit)                                                                         \
    {                                                                                              \
        BT_WIM(map, bit) &= ~BT_BIW(bit);                                                          \
    }

#define highbit(bits) ddi_fls((long)(bits))
#define lowbit(bits) ddi_ffs((long)(bits))

#endif

/* How a node is being opened. It is always OTYP_CHR. */
#ifndef DEVMAP_SYS_OPEN_H
#define DEVMAP_SYS_OPEN_H

#define OTYP_BLK 0
#define OTYP_MNT 1
#define OTYP_CHR 2
#define OTYP_SWP 3
#define OTYP_LYR 4
#define OTYPCNT 5

#endif

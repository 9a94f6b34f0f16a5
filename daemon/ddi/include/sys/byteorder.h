/* Between the machine's byte order and a fixed one. */
#ifndef DEVMAP_SYS_BYTEORDER_H
#define DEVMAP_SYS_BYTEORDER_H

#include <endian.h>
#include <sys/types.h>

#define BSWAP_8(x) ((uint8_t)(x))
#define BSWAP_16(x) __builtin_bswap16(x)
#define BSWAP_32(x) __builtin_bswap32(x)
#define BSWAP_64(x) __builtin_bswap64(x)

#define LE_8(x) BSWAP_8(x)
#define BE_8(x) BSWAP_8(x)
#define LE_16(x) htole16(x)
#define BE_16(x) htobe16(x)
#define LE_32(x) htole32(x)
#define BE_32(x) htobe32(x)
#define LE_64(x) htole64(x)
#define BE_64(x) htobe64(x)

#define ddi_swap16(x) BSWAP_16(x)
#define ddi_swap32(x) BSWAP_32(x)
#define ddi_swap64(x) BSWAP_64(x)

#endif

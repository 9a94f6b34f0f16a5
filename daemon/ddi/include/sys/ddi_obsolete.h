/* Earlier names of the register accesses. */
#ifndef DEVMAP_SYS_DDI_OBSOLETE_H
#define DEVMAP_SYS_DDI_OBSOLETE_H

#include <sys/ddi_regs.h>

#define ddi_getb ddi_get8
#define ddi_putb ddi_put8
#define ddi_rep_getb ddi_rep_get8
#define ddi_rep_putb ddi_rep_put8
#define ddi_getw ddi_get16
#define ddi_putw ddi_put16
#define ddi_rep_getw ddi_rep_get16
#define ddi_rep_putw ddi_rep_put16
#define ddi_getl ddi_get32
#define ddi_putl ddi_put32
#define ddi_rep_getl ddi_rep_get32
#define ddi_rep_putl ddi_rep_put32
#define ddi_getll ddi_get64
#define ddi_putll ddi_put64
#define ddi_rep_getll ddi_rep_get64
#define ddi_rep_putll ddi_rep_put64

#define ddi_peekc(dip, device, value) ddi_peek8(dip, (int8_t*)(device), (int8_t*)(value))
#define ddi_pokec(dip, device, value) ddi_poke8(dip, (int8_t*)(device), value)
#define ddi_peeks(dip, device, value) ddi_peek16(dip, (int16_t*)(device), (int16_t*)(value))
#define ddi_pokes(dip, device, value) ddi_poke16(dip, (int16_t*)(device), value)
#define ddi_peekl(dip, device, value) ddi_peek32(dip, (int32_t*)(device), (int32_t*)(value))
#define ddi_pokel(dip, device, value) ddi_poke32(dip, (int32_t*)(device), value)
#define ddi_peekd(dip, device, value) ddi_peek64(dip, (int64_t*)(device), (int64_t*)(value))
#define ddi_poked(dip, device, value) ddi_poke64(dip, (int64_t*)(device), value)

#define ddi_mem_get8 ddi_get8
#define ddi_mem_put8 ddi_put8
#define ddi_mem_get16 ddi_get16
#define ddi_mem_put16 ddi_put16
#define ddi_mem_get32 ddi_get32
#define ddi_mem_put32 ddi_put32
#define ddi_mem_get64 ddi_get64
#define ddi_mem_put64 ddi_put64
#define ddi_mem_rep_get8 ddi_rep_get8
#define ddi_mem_rep_put8 ddi_rep_put8
#define ddi_mem_rep_get16 ddi_rep_get16
#define ddi_mem_rep_put16 ddi_rep_put16
#define ddi_mem_rep_get32 ddi_rep_get32
#define ddi_mem_rep_put32 ddi_rep_put32
#define ddi_mem_rep_get64 ddi_rep_get64
#define ddi_mem_rep_put64 ddi_rep_put64
#define ddi_io_get8 ddi_get8
#define ddi_io_put8 ddi_put8
#define ddi_io_get16 ddi_get16
#define ddi_io_put16 ddi_put16
#define ddi_io_get32 ddi_get32
#define ddi_io_put32 ddi_put32
#define ddi_io_rep_get8(handle, host, device, count)                                               \
    ddi_rep_get8(handle, host, device, count, DDI_DEV_NO_AUTOINCR)
#define ddi_io_rep_put8(handle, host, device, count)                                               \
    ddi_rep_put8(handle, host, device, count, DDI_DEV_NO_AUTOINCR)
#define ddi_io_rep_get16(handle, host, device, count)                                              \
    ddi_rep_get16(handle, host, device, count, DDI_DEV_NO_AUTOINCR)
#define ddi_io_rep_put16(handle, host, device, count)                                              \
    ddi_rep_put16(handle, host, device, count, DDI_DEV_NO_AUTOINCR)
#define ddi_io_rep_get32(handle, host, device, count)                                              \
    ddi_rep_get32(handle, host, device, count, DDI_DEV_NO_AUTOINCR)
#define ddi_io_rep_put32(handle, host, device, count)                                              \
    ddi_rep_put32(handle, host, device, count, DDI_DEV_NO_AUTOINCR)

#endif

/* The request that read and write entry points get. */
#ifndef DEVMAP_SYS_UIO_H
#define DEVMAP_SYS_UIO_H

#pragma GCC system_header
#include_next <sys/uio.h>

#include <sys/types.h>

typedef struct iovec iovec_t;
typedef enum uio_seg { UIO_USERSPACE, UIO_SYSSPACE, UIO_USERISPACE } uio_seg_t;
typedef enum uio_rw { UIO_READ, UIO_WRITE } uio_rw_t;

typedef struct uio {
    iovec_t* uio_iov;
    int uio_iovcnt;
    union {
        offset_t uio_loffset;
        off_t uio_offset;
    };
    uio_seg_t uio_segflg;
    uint16_t uio_fmode;
    uint16_t uio_extflg;
    offset_t uio_llimit;
    ssize_t uio_resid;
} uio_t;

__BEGIN_DECLS

/* UIO_READ moves from `buffer` to the caller. Returns 0 or EFAULT. */
int uiomove(void* buffer, size_t size, enum uio_rw direction, uio_t* uio);
void uioskip(uio_t* uio, size_t size);
int ureadc(int character, uio_t* uio);
/* The caller's next byte, or -1. */
int uwritec(uio_t* uio);

__END_DECLS

#endif

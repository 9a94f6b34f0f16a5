/* The flags that open, close and ioctl entry points get. */
#ifndef DEVMAP_SYS_FILE_H
#define DEVMAP_SYS_FILE_H

#pragma GCC system_header
#include_next <sys/file.h>

#include <sys/model.h>

/* FNDELAY, FNONBLOCK and FAPPEND come from glibc. The first two are one bit. */
#define FREAD 0x1
#define FWRITE 0x2
#define FCREAT O_CREAT
#define FEXCL O_EXCL
#define FNOCTTY O_NOCTTY
#define FTRUNC O_TRUNC
#define FSYNC O_DSYNC
#define FDSYNC O_DSYNC

#define FMODELS DATAMODEL_MASK
#define FILP32 DATAMODEL_ILP32
#define FLP64 DATAMODEL_LP64
#define FNATIVE DATAMODEL_NATIVE

/* Tells ddi_copyin and ddi_copyout that both addresses are the driver's. */
#define FKIOCTL 0x80000000
/* Marks an open by another driver, and so is never set. */
#define FKLYR 0x40000000

#endif

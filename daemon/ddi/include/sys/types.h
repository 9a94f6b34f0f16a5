/* glibc's types, and the names that illumos adds to them. */
#ifndef DEVMAP_SYS_TYPES_H
#define DEVMAP_SYS_TYPES_H

#pragma GCC system_header

/* Drivers test one for being negative, and glibc's is unsigned. */
#if defined(_KERNEL) && !defined(__id_t_defined)
#define __id_t_defined
typedef int id_t;
#endif

#include_next <sys/types.h>

#include <stddef.h>
#include <stdint.h>
#include <sys/isa_defs.h>

/*
 * Old drivers pass NULL for an integer, leave out `int` and fill their tables with functions of
 * nearly the right type. New compilers refuse all that unless told otherwise. Flags could not say
 * so, as the same flags serve C++.
 */
#if defined(_KERNEL) && !defined(__cplusplus)
#pragma GCC diagnostic warning "-Wimplicit-function-declaration"
#pragma GCC diagnostic warning "-Wimplicit-int"
#pragma GCC diagnostic warning "-Wincompatible-pointer-types"
#pragma GCC diagnostic warning "-Wint-conversion"
#ifdef __clang__
#pragma GCC diagnostic warning "-Wreturn-type"
#if __has_warning("-Wincompatible-function-pointer-types")
#pragma GCC diagnostic warning "-Wincompatible-function-pointer-types"
#endif
#elif __GNUC__ >= 14
#pragma GCC diagnostic warning "-Wreturn-mismatch"
#endif
#endif

typedef unsigned char uchar_t;
typedef unsigned short ushort_t;
typedef unsigned int uint_t;
typedef unsigned long ulong_t;
typedef long long longlong_t;
typedef unsigned long long u_longlong_t;
typedef unsigned char unchar;

typedef enum { B_FALSE = 0, B_TRUE = 1 } boolean_t;

typedef longlong_t offset_t;
typedef u_longlong_t u_offset_t;
typedef u_longlong_t len_t;
typedef u_longlong_t diskaddr_t;
typedef longlong_t hrtime_t;
typedef ulong_t pfn_t;
typedef ulong_t pgcnt_t;
typedef long spgcnt_t;
typedef uint64_t paddr_t;
typedef uint_t major_t;
typedef uint_t minor_t;
typedef uint_t model_t;
typedef short pri_t;
typedef int zoneid_t;
typedef int processorid_t;
typedef uint64_t kt_did_t;

/* What a 32-bit program would pass. Drivers name these in structures that they never need here. */
typedef uint32_t caddr32_t;
typedef uint32_t size32_t;
typedef int32_t ssize32_t;
typedef int32_t off32_t;
typedef int32_t time32_t;
typedef int32_t clock32_t;
typedef int32_t pid32_t;
typedef uint32_t dev32_t;
typedef int32_t intptr32_t;
typedef uint32_t uintptr32_t;

typedef struct cred cred_t;
typedef struct dev_info dev_info_t;
typedef struct proc proc_t;
typedef struct _kthread kthread_t;
typedef kthread_t* kthread_id_t;

struct as;
struct buf;

#define PFN_INVALID ((pfn_t)(-1))

#endif

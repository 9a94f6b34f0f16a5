/* Arenas, which hand out ranges of numbers. The numbers look like addresses but are never used. */
#ifndef DEVMAP_SYS_VMEM_H
#define DEVMAP_SYS_VMEM_H

#include <sys/sunddi.h>

#define VM_SLEEP 0x0   /* waits until there is room */
#define VM_NOSLEEP 0x1 /* returns NULL if there is none */
#define VM_PANIC 0x2   /* aborts if there is none */
#define VM_PUSHPAGE 0x4
#define VM_KMFLAGS 0xff

#define VM_BESTFIT 0x100   /* in the smallest free range that will do */
#define VM_FIRSTFIT 0x200  /* as low as it can be, which is also the default */
#define VM_NEXTFIT 0x400   /* after the last such allocation, and then round again */
#define VM_ENDALLOC 0x4000 /* as high as it can be */

/* Hints to vmem_create, which change nothing here. */
#define VMC_POPULATOR 0x10000
#define VMC_NO_QCACHE 0x20000
#define VMC_IDENTIFIER 0x40000

/* Kinds of range, for vmem_walk and vmem_size. A walk's function may always use the arena. */
#define VMEM_ALLOC 0x1
#define VMEM_FREE 0x2
#define VMEM_REENTRANT 0x80000000

typedef struct vmem vmem_t;
typedef void* vmem_alloc_t(vmem_t* source, size_t size, int flags);
typedef void* vmem_ximport_t(vmem_t* source, size_t* size, size_t alignment, int flags);
typedef void vmem_free_t(vmem_t* source, void* start, size_t size);

__BEGIN_DECLS

/* Sizes are rounded up to `quantum`, a power of two. An arena with no room calls `import`, if it
 * has one, and gives a span back to `release` once all of it is free. */
vmem_t* vmem_create(const char* name, void* start, size_t size, size_t quantum,
                    vmem_alloc_t* import, vmem_free_t* release, vmem_t* source, size_t cache_limit,
                    int flags);
/* The same, but `import` may give more than it was asked for. */
vmem_t* vmem_xcreate(const char* name, void* start, size_t size, size_t quantum,
                     vmem_ximport_t* import, vmem_free_t* release, vmem_t* source,
                     size_t cache_limit, int flags);
void vmem_destroy(vmem_t* arena);
/* Adds a span. No allocation reaches from one span into another. */
void* vmem_add(vmem_t* arena, void* start, size_t size, int flags);

void* vmem_alloc(vmem_t* arena, size_t size, int flags);
void vmem_free(vmem_t* arena, void* start, size_t size);
/* The range starts `phase` after a multiple of `alignment`, crosses no multiple of `boundary`, and
 * lies from `low` up to `high`. A zero or NULL asks for nothing. */
void* vmem_xalloc(vmem_t* arena, size_t size, size_t alignment, size_t phase, size_t boundary,
                  void* low, void* high, int flags);
void vmem_xfree(vmem_t* arena, void* start, size_t size);

/* Whether the range lies in one span, allocated or not. */
int vmem_contains(vmem_t* arena, void* start, size_t size);
size_t vmem_size(vmem_t* arena, int kinds);
void vmem_walk(vmem_t* arena, int kinds, void (*visit)(void* arg, void* start, size_t size),
               void* arg);

__END_DECLS

#endif

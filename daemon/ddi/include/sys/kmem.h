/* Memory. Each block's size and driver are recorded, for kmem_free to check and detach to list. */
#ifndef DEVMAP_SYS_KMEM_H
#define DEVMAP_SYS_KMEM_H

#include <string.h>
#include <sys/types.h>

#define KM_SLEEP 0x0   /* waits until there is memory */
#define KM_NOSLEEP 0x1 /* returns NULL if there is none */
#define KM_PUSHPAGE 0x4
#define KM_NORMALPRI 0x20
#define KM_NOSLEEP_LAZY (KM_NOSLEEP | KM_NORMALPRI)

typedef struct kmem_cache kmem_cache_t;

__BEGIN_DECLS

void* kmem_alloc(size_t size, int flags);
void* kmem_zalloc(size_t size, int flags);
void kmem_free(void* block, size_t size);

/* Strings of kmem, for strfree. */
char* ddi_strdup(const char* text, int flags);
char* kmem_asprintf(const char* format, ...);
void strfree(char* text);

/* A kernel's strdup gives kmem too. */
char* devmap_strdup(const char* text);
#if defined(_KERNEL) && !defined(__cplusplus)
#define strdup(text) devmap_strdup(text)
#endif

/* Objects are constructed at each allocation and destroyed at each free; none is kept. */
kmem_cache_t* kmem_cache_create(const char* name, size_t size, size_t alignment,
                                int (*constructor)(void* object, void* arg, int flags),
                                void (*destructor)(void* object, void* arg),
                                void (*reclaim)(void* arg), void* arg, void* arena, int flags);
void kmem_cache_destroy(kmem_cache_t* cache);
void* kmem_cache_alloc(kmem_cache_t* cache, int flags);
void kmem_cache_free(kmem_cache_t* cache, void* object);

__END_DECLS

#endif

/* A driver's counters. `devmap status` shows those that are installed. */
#ifndef DEVMAP_SYS_KSTAT_H
#define DEVMAP_SYS_KSTAT_H

#include <sys/types.h>

#define KSTAT_STRLEN 31

#define KSTAT_TYPE_RAW 0
#define KSTAT_TYPE_NAMED 1
#define KSTAT_TYPE_INTR 2
#define KSTAT_TYPE_IO 3

#define KSTAT_FLAG_VIRTUAL 0x1 /* the driver sets ks_data */
#define KSTAT_FLAG_VAR_SIZE 0x2
#define KSTAT_FLAG_WRITABLE 0x4
#define KSTAT_FLAG_PERSISTENT 0x8

#define KSTAT_READ 0
#define KSTAT_WRITE 1

typedef struct kstat {
    hrtime_t ks_crtime;
    char ks_module[KSTAT_STRLEN];
    int ks_instance;
    char ks_name[KSTAT_STRLEN];
    uchar_t ks_type;
    char ks_class[KSTAT_STRLEN];
    uchar_t ks_flags;
    void* ks_data;
    uint_t ks_ndata;
    size_t ks_data_size;
    hrtime_t ks_snaptime;
    int (*ks_update)(struct kstat* kstat, int rw); /* called before each reading */
    void* ks_private;
    void* ks_lock; /* a kmutex_t, held for each reading */
} kstat_t;

#define KSTAT_DATA_CHAR 0
#define KSTAT_DATA_INT32 1
#define KSTAT_DATA_UINT32 2
#define KSTAT_DATA_INT64 3
#define KSTAT_DATA_UINT64 4
#define KSTAT_DATA_STRING 9
#define KSTAT_DATA_LONGLONG KSTAT_DATA_INT64
#define KSTAT_DATA_ULONGLONG KSTAT_DATA_UINT64
#ifdef _LP64
#define KSTAT_DATA_LONG KSTAT_DATA_INT64
#define KSTAT_DATA_ULONG KSTAT_DATA_UINT64
#else
#define KSTAT_DATA_LONG KSTAT_DATA_INT32
#define KSTAT_DATA_ULONG KSTAT_DATA_UINT32
#endif

typedef struct kstat_named {
    char name[KSTAT_STRLEN];
    uchar_t data_type;
    union {
        char c[16];
        int32_t i32;
        uint32_t ui32;
        int64_t i64;
        uint64_t ui64;
        long l;
        ulong_t ul;
        longlong_t ll;
        u_longlong_t ull;
        struct {
            union {
                char* ptr;
            } addr;
            uint32_t len;
        } str;
    } value;
} kstat_named_t;

#define KSTAT_INTR_HARD 0
#define KSTAT_INTR_SOFT 1
#define KSTAT_INTR_WATCHDOG 2
#define KSTAT_INTR_SPURIOUS 3
#define KSTAT_INTR_MULTSVC 4
#define KSTAT_NUM_INTRS 5

typedef struct kstat_intr {
    uint_t intrs[KSTAT_NUM_INTRS];
} kstat_intr_t;

typedef struct kstat_io {
    u_longlong_t nread;
    u_longlong_t nwritten;
    uint_t reads;
    uint_t writes;
} kstat_io_t;

#define KSTAT_NAMED_PTR(kstat) ((kstat_named_t*)(kstat)->ks_data)
#define KSTAT_INTR_PTR(kstat) ((kstat_intr_t*)(kstat)->ks_data)
#define KSTAT_IO_PTR(kstat) ((kstat_io_t*)(kstat)->ks_data)
#define KSTAT_NAMED_STR_PTR(named) ((named)->value.str.addr.ptr)
#define KSTAT_NAMED_STR_BUFLEN(named) ((named)->value.str.len)

__BEGIN_DECLS

/* NULL if module, instance and name are taken. */
kstat_t* kstat_create(const char* module, int instance, const char* name, const char* class_name,
                      uchar_t type, uint_t count, uchar_t flags);
void kstat_install(kstat_t* kstat);
void kstat_delete(kstat_t* kstat);
void kstat_named_init(kstat_named_t* named, const char* name, uchar_t type);
/* Keeps the pointer, not a copy. */
void kstat_named_setstr(kstat_named_t* named, const char* text);

__END_DECLS

#endif

/*
 * Locks. All driver code runs on one thread, and changes hands only where it sleeps: here, in
 * delay, in a copy to or from a client, and in the devmap calls. Waiters are served in order.
 *
 * Zeroed memory is a valid mutex, rwlock or condition variable. The members are private.
 */
#ifndef DEVMAP_SYS_KSYNCH_H
#define DEVMAP_SYS_KSYNCH_H

#include <sys/types.h>

typedef struct mutex {
    kthread_t* _owner;
    uintptr_t _state;
} kmutex_t;

typedef struct _krwlock {
    kthread_t* _writer;
    uintptr_t _state;
    uintptr_t _readers;
} krwlock_t;

typedef struct _kcondvar {
    uintptr_t _state;
} kcondvar_t;

typedef struct _ksema {
    uintptr_t _count;
    uintptr_t _state;
} ksema_t;

typedef enum {
    MUTEX_ADAPTIVE = 0,
    MUTEX_SPIN = 1,
    MUTEX_DRIVER = 4,
    MUTEX_DEFAULT = 6
} kmutex_type_t;
typedef enum { RW_DRIVER = 2, RW_DEFAULT = 4 } krw_type_t;
typedef enum { RW_WRITER, RW_READER, RW_READER_STARVEWRITER } krw_t;
typedef enum { CV_DEFAULT, CV_DRIVER } kcv_type_t;
typedef enum { SEMA_DEFAULT, SEMA_DRIVER } ksema_type_t;
typedef enum { TR_NANOSEC, TR_MICROSEC, TR_MILLISEC, TR_SEC, TR_CLOCK_TICK } time_res_t;

/* What old drivers give the _init functions last. */
#define DEFAULT_WT NULL

#define MUTEX_HELD(mutex) mutex_owned(mutex)
#define MUTEX_NOT_HELD(mutex) (!mutex_owned(mutex))
#define RW_READ_HELD(lock) rw_read_held(lock)
#define RW_WRITE_HELD(lock) rw_write_held(lock)
#define RW_LOCK_HELD(lock) rw_lock_held(lock)

__BEGIN_DECLS

void mutex_init(kmutex_t* mutex, const char* name, kmutex_type_t type, void* priority);
void mutex_destroy(kmutex_t* mutex);
void mutex_enter(kmutex_t* mutex);
int mutex_tryenter(kmutex_t* mutex);
void mutex_exit(kmutex_t* mutex);
int mutex_owned(const kmutex_t* mutex);
kthread_t* mutex_owner(const kmutex_t* mutex);

void rw_init(krwlock_t* lock, const char* name, krw_type_t type, void* priority);
void rw_destroy(krwlock_t* lock);
void rw_enter(krwlock_t* lock, krw_t role);
int rw_tryenter(krwlock_t* lock, krw_t role);
void rw_exit(krwlock_t* lock);
void rw_downgrade(krwlock_t* lock);
int rw_tryupgrade(krwlock_t* lock);
int rw_read_locked(krwlock_t* lock);
int rw_read_held(krwlock_t* lock);
int rw_write_held(krwlock_t* lock);
int rw_lock_held(krwlock_t* lock);

/*
 * A wait that has a result gives 0 if the caller was signalled or died (the _sig forms only), -1 if
 * the time ran out, and else a positive number. `when` is a value of ddi_get_lbolt.
 */
void cv_init(kcondvar_t* cv, const char* name, kcv_type_t type, void* unused);
void cv_destroy(kcondvar_t* cv);
void cv_signal(kcondvar_t* cv);
void cv_broadcast(kcondvar_t* cv);
void cv_wait(kcondvar_t* cv, kmutex_t* mutex);
int cv_wait_sig(kcondvar_t* cv, kmutex_t* mutex);
int cv_wait_sig_swap(kcondvar_t* cv, kmutex_t* mutex);
clock_t cv_timedwait(kcondvar_t* cv, kmutex_t* mutex, clock_t when);
clock_t cv_timedwait_sig(kcondvar_t* cv, kmutex_t* mutex, clock_t when);
clock_t cv_reltimedwait(kcondvar_t* cv, kmutex_t* mutex, clock_t ticks, time_res_t precision);
clock_t cv_reltimedwait_sig(kcondvar_t* cv, kmutex_t* mutex, clock_t ticks, time_res_t precision);
/* `when` is a value of gethrtime. */
int cv_timedwait_sig_hrtime(kcondvar_t* cv, kmutex_t* mutex, hrtime_t when);

void sema_init(ksema_t* semaphore, uint_t count, const char* name, ksema_type_t type, void* unused);
void sema_destroy(ksema_t* semaphore);
void sema_p(ksema_t* semaphore);
/* Returns 1 if the caller was signalled or died first. */
int sema_p_sig(ksema_t* semaphore);
int sema_tryp(ksema_t* semaphore);
void sema_v(ksema_t* semaphore);

__END_DECLS

#endif

/* How a thread says where the system may suspend it. No suspension comes, so only the lock matters.
 */
#ifndef DEVMAP_SYS_CALLB_H
#define DEVMAP_SYS_CALLB_H

#include <sys/thread.h>

typedef struct callb_cpr {
    kmutex_t* cc_lockp;
} callb_cpr_t;

#define CALLB_CPR_INIT(state, lock, function, name)                                                \
    {                                                                                              \
        (state)->cc_lockp = (lock);                                                                \
    }
#define CALLB_CPR_SAFE_BEGIN(state)                                                                \
    {                                                                                              \
        ASSERT(MUTEX_HELD((state)->cc_lockp));                                                     \
    }
#define CALLB_CPR_SAFE_END(state, lock)                                                            \
    {                                                                                              \
        ASSERT(MUTEX_HELD(lock));                                                                  \
    }
/* It releases the lock. */
#define CALLB_CPR_EXIT(state)                                                                      \
    {                                                                                              \
        mutex_exit((state)->cc_lockp);                                                             \
    }

#endif

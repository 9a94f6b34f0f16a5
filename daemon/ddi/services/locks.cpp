// Mutexes and rwlocks. One that is released goes straight to whoever has waited longest, so a
// thread that releases and retakes it without sleeping cannot starve the others.
#include "daemon/ddi/services/locks.h"

#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"

#include <sys/ksynch.h>

namespace devmap::ddi {
namespace {

const Thread::LockKind mutex_kind{"a mutex", "mutex_exit",
                                  [](void* lock) { mutex_exit(static_cast<kmutex_t*>(lock)); }};
const Thread::LockKind rwlock_kind{"an rwlock", "rw_exit",
                                   [](void* lock) { rw_exit(static_cast<krwlock_t*>(lock)); }};

template <typename Lock>
Thread& user_of(const Lock* lock, const char* call) {
    if (const char* flaw = flaw_of(lock->_state))
        fatal_bug(call, "the lock at {} {}", static_cast<const void*>(lock), flaw);
    return Thread::current(call);
}

/// Its holder may destroy a lock, if no one else wants it.
template <typename Lock>
void destroy(Lock* lock, bool is_held, const char* call) {
    if (const char* flaw = flaw_of(lock->_state)) {
        report_bug(call, "the lock at {} {}", static_cast<void*>(lock), flaw);
        return;
    }
    if (is_held && (!Thread::current(call).gave_up(lock) || services().sleepers.first(lock)))
        fatal_bug(call, "another thread holds the lock, or waits for it");
    *lock = {._state = destroyed_state};
}

bool can_enter(const krwlock_t* lock, krw_t role) {
    if (lock->_writer != nullptr)
        return false;
    if (role == RW_WRITER)
        return lock->_readers == 0;
    return role == RW_READER_STARVEWRITER || services().sleepers.first(lock) == nullptr;
}

void grant(krwlock_t* lock, Thread& thread, bool exclusive) {
    if (exclusive)
        lock->_writer = &thread;
    else
        ++lock->_readers;
}

void admit_waiters(krwlock_t* lock) {
    Sleepers& sleepers = services().sleepers;
    while (const Sleepers::Sleeper* next = sleepers.first(lock)) {
        const bool exclusive = next->wants_exclusive;
        if (lock->_writer != nullptr || (exclusive && lock->_readers != 0))
            return;
        grant(lock, *sleepers.wake_first(lock), exclusive);
    }
}

} // namespace

const char* flaw_of(std::uintptr_t state) {
    if (state == 0)
        return nullptr;
    return state == destroyed_state ? "was destroyed" : "was never initialised, or was freed";
}

} // namespace devmap::ddi

using namespace devmap::ddi;

void mutex_init(kmutex_t* mutex, const char* /*name*/, kmutex_type_t /*type*/, void* /*priority*/) {
    if (Thread::current("mutex_init").holds(mutex) || services().sleepers.first(mutex))
        fatal_bug("mutex_init", "the mutex is in use");
    *mutex = {};
}

void mutex_destroy(kmutex_t* mutex) {
    destroy(mutex, mutex->_owner != nullptr, "mutex_destroy");
}

void mutex_enter(kmutex_t* mutex) {
    Thread& thread = user_of(mutex, "mutex_enter");
    if (mutex->_owner == &thread)
        fatal_bug("mutex_enter", "recursive entry: the caller holds this mutex already");
    if (mutex->_owner == nullptr) {
        mutex->_owner = &thread;
    } else {
        thread.will_wait_for(&mutex->_owner, "mutex_enter");
        Sleepers::Sleeper sleeper{thread};
        services().sleepers.sleep_for_lock(mutex, sleeper, "mutex_enter");
    }
    thread.took(mutex, mutex_kind);
}

int mutex_tryenter(kmutex_t* mutex) {
    Thread& thread = user_of(mutex, "mutex_tryenter");
    if (mutex->_owner != nullptr) {
        thread.count_spin(failed_try);
        return 0;
    }
    mutex_enter(mutex);
    return 1;
}

void mutex_exit(kmutex_t* mutex) {
    if (!user_of(mutex, "mutex_exit").gave_up(mutex))
        fatal_bug("mutex_exit", "the caller does not hold this mutex");
    mutex->_owner = services().sleepers.wake_first(mutex);
}

int mutex_owned(const kmutex_t* mutex) {
    return mutex->_owner == &Thread::current("mutex_owned");
}

kthread_t* mutex_owner(const kmutex_t* mutex) {
    return mutex->_owner;
}

void rw_init(krwlock_t* lock, const char* /*name*/, krw_type_t /*type*/, void* /*priority*/) {
    if (Thread::current("rw_init").holds(lock) || services().sleepers.first(lock))
        fatal_bug("rw_init", "the rwlock is in use");
    *lock = {};
}

void rw_destroy(krwlock_t* lock) {
    destroy(lock, rw_lock_held(lock) != 0, "rw_destroy");
}

void rw_enter(krwlock_t* lock, krw_t role) {
    Thread& thread = user_of(lock, "rw_enter");
    if (can_enter(lock, role)) {
        grant(lock, thread, role == RW_WRITER);
    } else {
        if (thread.holds(lock))
            fatal_bug("rw_enter", "recursive entry: the caller would wait for itself");
        thread.will_wait_for(&lock->_writer, "rw_enter");
        Sleepers::Sleeper sleeper{thread, role == RW_WRITER};
        services().sleepers.sleep_for_lock(lock, sleeper, "rw_enter");
    }
    thread.took(lock, rwlock_kind);
}

int rw_tryenter(krwlock_t* lock, krw_t role) {
    Thread& thread = user_of(lock, "rw_tryenter");
    if (!can_enter(lock, role)) {
        thread.count_spin(failed_try);
        return 0;
    }
    rw_enter(lock, role);
    return 1;
}

void rw_exit(krwlock_t* lock) {
    if (!user_of(lock, "rw_exit").gave_up(lock))
        fatal_bug("rw_exit", "the caller does not hold this rwlock");
    if (std::exchange(lock->_writer, nullptr) == nullptr)
        --lock->_readers;
    admit_waiters(lock);
}

void rw_downgrade(krwlock_t* lock) {
    if (lock->_writer != &user_of(lock, "rw_downgrade"))
        fatal_bug("rw_downgrade", "the caller does not hold this rwlock as its writer");
    *lock = {._readers = 1};
    admit_waiters(lock);
}

int rw_tryupgrade(krwlock_t* lock) {
    Thread& thread = user_of(lock, "rw_tryupgrade");
    if (!thread.holds(lock) || lock->_writer != nullptr)
        fatal_bug("rw_tryupgrade", "the caller does not hold this rwlock as a reader");
    if (lock->_readers != 1 || services().sleepers.first(lock))
        return 0;
    *lock = {._writer = &thread};
    return 1;
}

int rw_read_locked(krwlock_t* lock) {
    return rw_read_held(lock);
}

int rw_read_held(krwlock_t* lock) {
    return lock->_readers != 0;
}

int rw_write_held(krwlock_t* lock) {
    return lock->_writer == &Thread::current("rw_write_held");
}

int rw_lock_held(krwlock_t* lock) {
    return lock->_writer != nullptr || lock->_readers != 0;
}

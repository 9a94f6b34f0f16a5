// Condition variables and semaphores.
#include "daemon/ddi/services/clock.h"
#include "daemon/ddi/services/locks.h"
#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"

#include <sys/ksynch.h>

using namespace devmap;
using namespace devmap::ddi;
using fiber::Interruptible;

namespace {

/// The object's memory is only read, so the call can go on.
template <typename Object>
void check(const Object* object, const char* call) {
    if (const char* flaw = flaw_of(object->_state))
        report_bug(call, "the object at {} {}", static_cast<const void*>(object), flaw);
}

template <typename Object>
void destroy(Object* object, const char* call) {
    check(object, call);
    if (services().sleepers.first(object))
        fatal_bug(call, "a thread still sleeps on it");
    object->_state = destroyed_state;
}

clock_t wait(const char* call, kcondvar_t* cv, kmutex_t* mutex, Instant deadline,
             Interruptible interruptible) {
    Sleepers::Sleeper sleeper{Thread::current(call)};
    check(cv, call);
    if (!mutex_owned(mutex))
        fatal_bug(call, "the caller does not hold the mutex");
    mutex_exit(mutex);
    const fiber::Wake why = services().sleepers.sleep(cv, sleeper, deadline, interruptible);
    mutex_enter(mutex);
    if (why != fiber::Wake::notified)
        return why == fiber::Wake::timed_out ? -1 : 0;
    return deadline == fiber::never ? 1 : std::max<clock_t>(1, ticks_until(deadline));
}

bool acquire(const char* call, ksema_t* semaphore, Interruptible interruptible) {
    Sleepers::Sleeper sleeper{Thread::current(call)};
    check(semaphore, call);
    if (semaphore->_count == 0)
        return services().sleepers.sleep(semaphore, sleeper, fiber::never, interruptible) ==
               fiber::Wake::notified;
    --semaphore->_count;
    return true;
}

} // namespace

void cv_init(kcondvar_t* cv, const char* /*name*/, kcv_type_t /*type*/, void* /*unused*/) {
    *cv = {};
}

void cv_destroy(kcondvar_t* cv) {
    destroy(cv, "cv_destroy");
}

void cv_signal(kcondvar_t* cv) {
    DriverCall::required("cv_signal");
    check(cv, "cv_signal");
    services().sleepers.wake_first(cv);
}

void cv_broadcast(kcondvar_t* cv) {
    DriverCall::required("cv_broadcast");
    check(cv, "cv_broadcast");
    while (services().sleepers.wake_first(cv) != nullptr) {
    }
}

void cv_wait(kcondvar_t* cv, kmutex_t* mutex) {
    wait("cv_wait", cv, mutex, fiber::never, Interruptible::no);
}

int cv_wait_sig(kcondvar_t* cv, kmutex_t* mutex) {
    return static_cast<int>(wait("cv_wait_sig", cv, mutex, fiber::never, Interruptible::yes));
}

int cv_wait_sig_swap(kcondvar_t* cv, kmutex_t* mutex) {
    return cv_wait_sig(cv, mutex);
}

clock_t cv_timedwait(kcondvar_t* cv, kmutex_t* mutex, clock_t when) {
    return wait("cv_timedwait", cv, mutex, at_tick(when), Interruptible::no);
}

clock_t cv_timedwait_sig(kcondvar_t* cv, kmutex_t* mutex, clock_t when) {
    return wait("cv_timedwait_sig", cv, mutex, at_tick(when), Interruptible::yes);
}

clock_t cv_reltimedwait(kcondvar_t* cv, kmutex_t* mutex, clock_t ticks, time_res_t /*precision*/) {
    return wait("cv_reltimedwait", cv, mutex, after_ticks(ticks), Interruptible::no);
}

clock_t cv_reltimedwait_sig(kcondvar_t* cv, kmutex_t* mutex, clock_t ticks,
                            time_res_t /*precision*/) {
    return wait("cv_reltimedwait_sig", cv, mutex, after_ticks(ticks), Interruptible::yes);
}

int cv_timedwait_sig_hrtime(kcondvar_t* cv, kmutex_t* mutex, hrtime_t when) {
    const Instant deadline{std::chrono::nanoseconds(std::max<hrtime_t>(when, 0))};
    const clock_t left = wait("cv_timedwait_sig_hrtime", cv, mutex, deadline, Interruptible::yes);
    return static_cast<int>(std::min<clock_t>(left, 1));
}

void sema_init(ksema_t* semaphore, uint_t count, const char* /*name*/, ksema_type_t /*type*/,
               void* /*unused*/) {
    *semaphore = {._count = count};
}

void sema_destroy(ksema_t* semaphore) {
    destroy(semaphore, "sema_destroy");
}

void sema_p(ksema_t* semaphore) {
    acquire("sema_p", semaphore, Interruptible::no);
}

int sema_p_sig(ksema_t* semaphore) {
    return !acquire("sema_p_sig", semaphore, Interruptible::yes);
}

int sema_tryp(ksema_t* semaphore) {
    if (semaphore->_count != 0)
        return acquire("sema_tryp", semaphore, Interruptible::no);
    Thread::current("sema_tryp").count_spin(failed_try);
    return 0;
}

void sema_v(ksema_t* semaphore) {
    DriverCall::required("sema_v");
    check(semaphore, "sema_v");
    if (services().sleepers.wake_first(semaphore) == nullptr)
        ++semaphore->_count;
}

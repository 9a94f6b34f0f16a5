#pragma once

#include <pthread.h>

namespace devmap::client {

/// Makes a system call that waits a cancellation point, as libc does. No destructor runs when the
/// thread is cancelled.
long cancellably(auto make_call) {
    int type = 0;
    // NOLINTNEXTLINE(cert-pos47-c,concurrency-thread-canceltype-asynchronous): for this call only.
    ::pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
    const long result = make_call();
    ::pthread_setcanceltype(type, nullptr);
    return result;
}

} // namespace devmap::client

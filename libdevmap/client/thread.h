#pragma once

#include "libdevmap/client/signal_mask.h"

#include <pthread.h>

namespace devmap::client {

/// Starts one of the library's own threads. Returns 0 or an errno.
inline int start_thread(pthread_t& thread, void* (*run)(void*), void* argument) {
    pthread_attr_t small_stack;
    ::pthread_attr_init(&small_stack);
    ::pthread_attr_setstacksize(&small_stack, std::size_t{256} * 1024);
    // The thread inherits the mask, and must never be picked for one of the program's signals.
    const SignalBits old = change_mask(SIG_BLOCK, ~libc_signals);
    int error = ::pthread_create(&thread, &small_stack, run, argument);
    if (error == EINVAL) // The program's thread-local storage does not fit.
        error = ::pthread_create(&thread, nullptr, run, argument);
    change_mask(SIG_SETMASK, old);
    ::pthread_attr_destroy(&small_stack);
    return error;
}

} // namespace devmap::client

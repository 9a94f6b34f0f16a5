#pragma once

#include <pthread.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

namespace devmap::client {

template <typename Function>
[[gnu::no_sanitize_address]] void after_cancellation(void* function) {
#ifdef __SANITIZE_ADDRESS__
    // The frames that were unwound have left their marks on the stack.
    constexpr long depth = 8192;
    __asan_unpoison_memory_region(static_cast<char*>(__builtin_frame_address(0)) - depth,
                                  depth + 64);
#endif
    (*static_cast<Function*>(function))();
}

/// Makes a system call that waits a cancellation point, as libc does. If the thread is cancelled,
/// `on_cancel` runs, and no destructor does.
template <typename Function>
long cancellably(auto make_call, Function on_cancel) {
    int type = 0;
    long result = 0;
    pthread_cleanup_push(after_cancellation<Function>, &on_cancel);
    // NOLINTNEXTLINE(cert-pos47-c,concurrency-thread-canceltype-asynchronous): for this call only.
    ::pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
    result = make_call();
    ::pthread_setcanceltype(type, nullptr);
    pthread_cleanup_pop(0);
    return result;
}

} // namespace devmap::client

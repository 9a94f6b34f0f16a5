#include "libdevmap/client/next_symbol.h"

/// AddressSanitizer stops a program unless it is the first library, lest another take malloc from
/// it. We do not. `devmap run` says so in $ASAN_OPTIONS, for programs that define this function
/// themselves; this is for those that are started with options of their own.
DEVMAP_EXPORT const char* __asan_default_options() {
    return "verify_asan_link_order=0";
}

/// The same for ThreadSanitizer, which would end a forked child when that starts our thread.
DEVMAP_EXPORT const char* __tsan_default_options() {
    return "die_after_fork=0";
}

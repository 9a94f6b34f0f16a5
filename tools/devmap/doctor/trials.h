// What this process may do, found by doing it. Results are 0 or an errno.
//
// A seccomp filter may answer by killing, so the trials run in child processes, and give ENOSYS if
// that happens. None leaves anything behind.
#pragma once

namespace devmap::tools::observe {

/// Sealed shared memory and a lease, which every engine needs.
int try_shared_memory();
/// Takes a store's fault on device memory, and loads the page.
int try_user_faults();
/// The same where the store is the kernel's, in read(2).
int try_kernel_faults();
int try_poison();
/// Has a private daemon try to move a page. ENOTSUP if it cannot; ECHILD if it does not start.
int try_page_mover();
/// Makes a ring that is new enough for the daemon, and completes a request on it.
int try_io_uring();
/// ENOTSUP if /proc does not count a thread's runs.
int try_schedstat();

} // namespace devmap::tools::observe

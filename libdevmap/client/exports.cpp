// The public API, and the wrappers of libc's calls on the address space. A call that concerns no
// device goes on to libc unchanged.
#include <devmap/client.h>

#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/map.h"
#include "libdevmap/client/masks.h"
#include "libdevmap/client/memory_calls.h"
#include "libdevmap/client/node.h"
#include "libdevmap/client/node_locks.h"
#include "libdevmap/client/pinning.h"
#include "libdevmap/client/service.h"
#include "libdevmap/client/wrapper.h"

#include <cstdarg>

#include <sched.h>
#include <sys/shm.h>
#include <sys/uio.h>

namespace devmap::client {
namespace {

/// Serves the call if it concerns a device, and otherwise passes it on. Allocators make these
/// calls, also from inside dlsym, so until our constructors have run they go straight to the
/// kernel.
template <SymbolName name, typename Result, typename... Parameters>
Result serve_or_pass_on(long number, Parameters... parameters) {
    const os::Arguments arguments = os::arguments_of(parameters...);
    if (const auto result = intercept_memory_call(number, arguments))
        return as_libc_result<Result>(*result);
    if (auto* next = Next<name>::template if_known<Result(Parameters...)>())
        return next(parameters...);
    return as_libc_result<Result>(os::system_call(number, arguments));
}

/// The descriptor may have been inherited, and so be the first node that we hear of.
std::optional<NodeName> node_given(int descriptor) {
    auto name = name_of_descriptor(descriptor);
    if (name)
        expect_nodes();
    return name;
}

/// Several kinds of namespace can be changed only by a process that has one thread.
void before_changing_namespace() {
    if (Library::get().is_own()) {
        const LayoutChange change;
        rest_idle_services();
    }
}

bool needs_one_thread(long unshare_flags) {
    return (unshare_flags & (CLONE_NEWUSER | CLONE_THREAD | CLONE_SIGHAND | CLONE_VM)) != 0;
}

std::optional<long> intercept(long number, const os::Arguments& arguments) {
    if (number == SYS_setns || (number == SYS_unshare && needs_one_thread(arguments[0])))
        before_changing_namespace();
    if (const auto result = intercept_memory_call(number, arguments))
        return result;
    if (const auto result = intercept_pinning_call(number, arguments))
        return result;
    if (const auto result = intercept_lock_call(number, arguments))
        return result;
    return intercept_mask_call(number, arguments);
}

} // namespace

DEVMAP_EXPORT int devmap_open(const char* node, int flags) {
    return as_libc_result<int>(node != nullptr ? open_node(node, flags) : -EFAULT);
}

DEVMAP_EXPORT void* devmap_mmap(void* addr, size_t len, int prot, int flags, int fd, off_t off) {
    const auto name = node_given(fd);
    return as_libc_result<void*>(name ? map_node(*name, addr, len, prot, flags, off)
                                      : -error_for_other_descriptor(fd, ENODEV));
}

DEVMAP_EXPORT int devmap_ioctl(int fd, unsigned long cmd, void* arg) {
    const auto name = node_given(fd);
    return as_libc_result<int>(name ? control_node(*name, cmd, arg)
                                    : -error_for_other_descriptor(fd, ENOTTY));
}

DEVMAP_EXPORT int devmap_munmap(void* addr, size_t len) {
    const int result = serve_or_pass_on<"munmap", int>(SYS_munmap, addr, len);
    // We would not see an unshare coming.
    if (result == 0 && !wrappers_are_in_effect())
        before_changing_namespace();
    return result;
}

DEVMAP_EXPORT int devmap_mprotect(void* addr, size_t len, int prot) {
    return serve_or_pass_on<"mprotect", int>(SYS_mprotect, addr, len, prot);
}

DEVMAP_EXPORT int devmap_madvise(void* addr, size_t len, int advice) {
    return serve_or_pass_on<"madvise", int>(SYS_madvise, addr, len, advice);
}

DEVMAP_EXPORT void* devmap_mremap(void* addr, size_t old_len, size_t new_len, int flags,
                                  void* new_addr) {
    return serve_or_pass_on<"mremap", void*>(SYS_mremap, addr, old_len, new_len, flags,
                                             (flags & MREMAP_FIXED) != 0 ? new_addr : nullptr);
}

DEVMAP_EXPORT void* mmap(void* addr, size_t len, int prot, int flags, int fd, off_t off) noexcept {
    return serve_or_pass_on<"mmap", void*>(SYS_mmap, addr, len, prot, flags, fd, off);
}
static_assert(sizeof(off_t) == sizeof(off64_t) && sizeof(void*) == 8,
              "devmap needs a 64-bit system");
DEVMAP_ALIAS(mmap64, mmap);

DEVMAP_EXPORT int munmap(void* addr, size_t len) noexcept {
    return serve_or_pass_on<"munmap", int>(SYS_munmap, addr, len);
}

DEVMAP_EXPORT int mprotect(void* addr, size_t len, int prot) noexcept {
    return serve_or_pass_on<"mprotect", int>(SYS_mprotect, addr, len, prot);
}

DEVMAP_EXPORT int pkey_mprotect(void* addr, size_t len, int prot, int pkey) noexcept {
    return serve_or_pass_on<"pkey_mprotect", int>(SYS_pkey_mprotect, addr, len, prot, pkey);
}

DEVMAP_EXPORT void* mremap(void* addr, size_t old_len, size_t new_len, int flags, ...) noexcept {
    void* target = nullptr;
    if ((flags & (MREMAP_FIXED | MREMAP_DONTUNMAP)) != 0) {
        va_list arguments;
        va_start(arguments, flags);
        target = va_arg(arguments, void*);
        va_end(arguments);
    }
    return serve_or_pass_on<"mremap", void*>(SYS_mremap, addr, old_len, new_len, flags, target);
}

DEVMAP_EXPORT void* shmat(int id, const void* addr, int flags) noexcept {
    return serve_or_pass_on<"shmat", void*>(SYS_shmat, id, addr, flags);
}

DEVMAP_EXPORT int remap_file_pages(void* addr, size_t len, int prot, size_t page,
                                   int flags) noexcept {
    return serve_or_pass_on<"remap_file_pages", int>(SYS_remap_file_pages, addr, len, prot, page,
                                                     flags);
}

DEVMAP_EXPORT int madvise(void* addr, size_t len, int advice) noexcept {
    return serve_or_pass_on<"madvise", int>(SYS_madvise, addr, len, advice);
}

/// glibc ignores one advice, and passes any other number on to the kernel.
DEVMAP_EXPORT int posix_madvise(void* addr, size_t len, int advice) noexcept {
    const auto result =
        advice != POSIX_MADV_DONTNEED
            ? intercept_memory_call(SYS_madvise, os::arguments_of(addr, len, advice))
            : std::nullopt;
    return result ? static_cast<int>(-*result) : DEVMAP_NEXT(posix_madvise)(addr, len, advice);
}

DEVMAP_EXPORT ssize_t process_madvise(int process, const iovec* parts, size_t count, int advice,
                                      unsigned flags) noexcept {
    return serve_or_pass_on<"process_madvise", ssize_t>(SYS_process_madvise, process, parts, count,
                                                        advice, flags);
}

DEVMAP_EXPORT int mlock(const void* addr, size_t len) noexcept {
    return serve_or_pass_on<"mlock", int>(SYS_mlock, addr, len);
}

DEVMAP_EXPORT int mlock2(const void* addr, size_t len, unsigned flags) noexcept {
    return serve_or_pass_on<"mlock2", int>(SYS_mlock2, addr, len, flags);
}

DEVMAP_EXPORT int munlock(const void* addr, size_t len) noexcept {
    return serve_or_pass_on<"munlock", int>(SYS_munlock, addr, len);
}

DEVMAP_EXPORT int unshare(int flags) noexcept {
    if (needs_one_thread(flags))
        before_changing_namespace();
    return DEVMAP_NEXT(unshare)(flags);
}

DEVMAP_EXPORT int setns(int descriptor, int type) noexcept {
    before_changing_namespace();
    return DEVMAP_NEXT(setns)(descriptor, type);
}

/// Allocators and runtimes make many of the calls above in this way.
DEVMAP_EXPORT long syscall(long number, ...) noexcept {
    os::Arguments arguments{};
    va_list list;
    va_start(list, number);
    for (long& argument : arguments)
        argument = va_arg(list, long);
    va_end(list);
    if (const auto result = intercept(number, arguments))
        return as_libc_result<long>(*result);
    const auto [a, b, c, d, e, f] = arguments;
    if (auto* next = Next<"syscall">::if_known<long(long, ...)>())
        return next(number, a, b, c, d, e, f);
    return as_libc_result<long>(os::system_call(number, arguments));
}

} // namespace devmap::client

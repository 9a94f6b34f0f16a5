// The public API, and the wrappers of libc's memory calls. A call that touches no device mapping
// goes on to libc unchanged.
#include <devmap/client.h>

#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/map.h"
#include "libdevmap/client/next_symbol.h"
#include "libdevmap/client/node.h"

#include <cstdarg>

namespace devmap::client {
namespace {

constinit NextSymbol<void*(void*, size_t, int, int, int, off_t)> next_mmap("mmap");
constinit NextSymbol<int(void*, size_t)> next_munmap("munmap");
constinit NextSymbol<int(void*, size_t, int)> next_mprotect("mprotect");
constinit NextSymbol<void*(void*, size_t, size_t, int, ...)> next_mremap("mremap");

/// munmap of no bytes at this address is the library asking whether it is wrapped.
constinit std::atomic<bool> munmap_reaches_us{false};

[[gnu::constructor]] void find_symbols() {
    const int saved = errno;
    next_mmap.get();
    next_munmap.get();
    next_mprotect.get();
    next_mremap.get();
    if (auto* programs_munmap =
            reinterpret_cast<int (*)(void*, size_t)>(::dlsym(RTLD_DEFAULT, "munmap")))
        programs_munmap(&munmap_reaches_us, 0);
    errno = saved;
}

/// Before our constructor has run, straight to the kernel.
template <typename Result, typename Function, typename... Arguments>
Result pass_on(const NextSymbol<Function>& next, long number, Arguments... arguments) {
    if (Function* function = next.if_known())
        return function(arguments...);
    return as_libc_result<Result>(os::system_call(number, arguments...));
}

bool touches_device(const void* address, std::size_t length) {
    return Library::get().touches_device(range_of(address, length));
}

} // namespace

bool wrappers_are_in_effect() {
    if (next_mremap.if_known() == nullptr)
        find_symbols(); // Another library's constructor is using us before ours has run.
    return munmap_reaches_us;
}

DEVMAP_EXPORT int devmap_open(const char* node, int flags) {
    return as_libc_result<int>(node != nullptr ? open_node(node, flags) : -EFAULT);
}

DEVMAP_EXPORT void* devmap_mmap(void* addr, size_t len, int prot, int flags, int fd, off_t off) {
    const auto name = name_of_descriptor(fd);
    return as_libc_result<void*>(name ? map_node(*name, addr, len, prot, flags, off)
                                      : -error_for_other_descriptor(fd, ENODEV));
}

DEVMAP_EXPORT int devmap_ioctl(int fd, unsigned long cmd, void* arg) {
    const auto name = name_of_descriptor(fd);
    return as_libc_result<int>(name ? control_node(*name, cmd, arg)
                                    : -error_for_other_descriptor(fd, ENOTTY));
}

DEVMAP_EXPORT void* mmap(void* addr, size_t len, int prot, int flags, int fd, off_t off) noexcept {
    if (const auto name = (flags & MAP_ANONYMOUS) == 0 ? name_of_descriptor(fd) : std::nullopt)
        return as_libc_result<void*>(map_node(*name, addr, len, prot, flags, off));
    if ((flags & MAP_FIXED) == 0 || !touches_device(addr, len))
        return pass_on<void*>(next_mmap, SYS_mmap, addr, len, prot, flags, fd, off);
    const LayoutChange change;
    return as_libc_result<void*>(map_other(addr, len, prot, flags, fd, off));
}

static_assert(sizeof(off_t) == sizeof(off64_t) && sizeof(void*) == 8,
              "devmap needs a 64-bit system");
DEVMAP_EXPORT [[gnu::alias("mmap")]] void* mmap64(void*, size_t, int, int, int, off64_t) noexcept;

DEVMAP_EXPORT int munmap(void* addr, size_t len) noexcept {
    if (addr == &munmap_reaches_us)
        munmap_reaches_us = true;
    if (!touches_device(addr, len))
        return pass_on<int>(next_munmap, SYS_munmap, addr, len);
    const LayoutChange change;
    return as_libc_result<int>(unmap(addr, len));
}

DEVMAP_EXPORT int mprotect(void* addr, size_t len, int prot) noexcept {
    if (!touches_device(addr, len))
        return pass_on<int>(next_mprotect, SYS_mprotect, addr, len, prot);
    const LayoutChange change;
    return as_libc_result<int>(protect(addr, len, prot));
}

DEVMAP_EXPORT int pkey_mprotect(void* addr, size_t len, int prot, int pkey) noexcept {
    if (!touches_device(addr, len))
        return as_libc_result<int>(
            os::system_call(pkey == -1 ? SYS_mprotect : SYS_pkey_mprotect, addr, len, prot, pkey));
    const LayoutChange change;
    return as_libc_result<int>(pkey == -1 ? protect(addr, len, prot) : -EINVAL);
}

DEVMAP_EXPORT void* mremap(void* addr, size_t old_len, size_t new_len, int flags, ...) noexcept {
    void* target = nullptr;
    if ((flags & (MREMAP_FIXED | MREMAP_DONTUNMAP)) != 0) {
        va_list arguments;
        va_start(arguments, flags);
        target = va_arg(arguments, void*);
        va_end(arguments);
    }
    if (!touches_device(addr, std::max<size_t>(old_len, 1)) &&
        ((flags & MREMAP_FIXED) == 0 || !touches_device(target, new_len)))
        return pass_on<void*>(next_mremap, SYS_mremap, addr, old_len, new_len, flags, target);
    const LayoutChange change;
    return as_libc_result<void*>(remap(addr, old_len, new_len, flags, target));
}

} // namespace devmap::client

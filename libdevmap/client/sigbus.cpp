#include "libdevmap/client/sigbus.h"

#include "libdevmap/client/pages.h"
#include "libdevmap/client/segv.h"
#include "libdevmap/client/signal_mask.h"
#include "libdevmap/os/proc.h"
#include "libdevmap/os/userfaultfd.h"

#include <sys/mman.h>

namespace devmap::client {
namespace {

std::string_view read_about(pid_t thread, const char* topic, std::span<char> buffer) {
    return os::read_text(os::open_proc("self", "task/", thread, "/", topic), buffer);
}

bool blocks_sigbus(pid_t thread) {
    std::array<char, 4096> buffer{};
    const std::string_view status = read_about(thread, "status", buffer);
    constexpr std::string_view label = "\nSigBlk:\t";
    SignalBits blocked = 0;
    if (const std::size_t at = status.find(label); at != std::string_view::npos)
        std::from_chars(status.data() + at + label.size(), status.data() + status.size(), blocked,
                        16);
    return (blocked & bit_of(SIGBUS)) != 0;
}

bool is_in_system_call(pid_t thread) {
    std::array<char, 8> buffer{};
    const std::string_view number = read_about(thread, "syscall", buffer);
    return !number.empty() && number.front() >= '0' && number.front() <= '9';
}

bool ignores_sigbus() {
    struct sigaction action{};
    real_sigaction(SIGBUS, nullptr, &action);
    return action.sa_handler == SIG_IGN;
}

void make_sigbus_fatal() {
    const struct sigaction default_action{};
    real_sigaction(SIGBUS, &default_action, nullptr);
}

void send_sigbus(pid_t thread, int code, void* address) {
    siginfo_t info{};
    info.si_signo = SIGBUS;
    info.si_code = code;
    info.si_addr = address;
    os::system_call(SYS_rt_tgsigqueueinfo, ::getpid(), thread, SIGBUS, &info);
}

/// A signal does not end the kernel's own access, but poison does, with EFAULT. If the thread
/// misses the moment it faults again, and is refused again.
bool fail_system_call(int userfaultfd, std::uintptr_t address) {
    const int error = os::userfaultfd::poison(userfaultfd, address, os::page_size());
    if (error == 0) {
        constexpr timespec moment{.tv_nsec = 2'000'000};
        os::system_call(SYS_nanosleep, &moment, nullptr);
        evict_own_pages({address, address + os::page_size()});
    }
    return error != EINVAL;
}

} // namespace

void die_of_sigbus(std::uintptr_t address) {
    make_sigbus_fatal();
    change_mask(SIG_UNBLOCK, bit_of(SIGBUS));
    send_sigbus(::gettid(), SI_QUEUE, reinterpret_cast<void*>(address));
}

void refuse_watched_access(const Connection& connection, pid_t thread, std::uintptr_t address) {
    const bool is_kernels = connection.gets_kernel_faults() && is_in_system_call(thread);
    if (is_kernels && fail_system_call(connection.userfaultfd(), address))
        return;
    if (is_kernels || ignores_sigbus() || blocks_sigbus(thread))
        die_of_sigbus(address);
    // Only a thread's signal to itself may claim a fault's code.
    send_sigbus(thread, SI_QUEUE, reinterpret_cast<void*>(address));
}

void refuse_own_access(void* address, ucontext_t& context) {
    change_mask(SIG_BLOCK, bit_of(SIGBUS));
    if (ignores_sigbus() || ::sigismember(&context.uc_sigmask, SIGBUS) == 1) {
        make_sigbus_fatal();
        ::sigdelset(&context.uc_sigmask, SIGBUS);
    }
    send_sigbus(::gettid(), BUS_ADRERR, address);
}

void refuse_all_accesses(AddressRange addresses, int protection) {
    // Every page of an empty file lies past its end.
    const os::Descriptor empty(os::system_call(SYS_memfd_create, "devmap-gone", MFD_CLOEXEC));
    if (os::system_call(SYS_mmap, addresses.begin, addresses.length(), protection,
                        MAP_SHARED | MAP_FIXED, empty.get(), 0) < 0)
        os::system_call(SYS_mprotect, addresses.begin, addresses.length(), PROT_NONE);
}

} // namespace devmap::client

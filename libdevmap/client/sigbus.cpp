#include "libdevmap/client/sigbus.h"

#include "libdevmap/client/library.h"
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

/// One of the sets of signals in a thread's status. Nothing without /proc.
std::optional<SignalBits> signals_of(pid_t thread, std::string_view label) {
    std::array<char, 4096> buffer{};
    const std::string_view status = read_about(thread, "status", buffer);
    const std::size_t at = status.find(label);
    if (at == std::string_view::npos)
        return std::nullopt;
    SignalBits bits = 0;
    std::from_chars(status.data() + at + label.size(), status.data() + status.size(), bits, 16);
    return bits;
}

bool blocks_sigbus(pid_t thread) {
    return (signals_of(thread, "\nSigBlk:\t").value_or(0) & bit_of(SIGBUS)) != 0;
}

void queue_signal(pid_t thread, int signal, int code, void* address) {
    siginfo_t info{};
    info.si_signo = signal;
    info.si_code = code;
    info.si_addr = address;
    os::system_call(SYS_rt_tgsigqueueinfo, ::getpid(), thread, signal, &info);
}

long nanoseconds_run(pid_t thread) {
    const auto clock = static_cast<clockid_t>(~static_cast<unsigned>(thread) << 3 | 6);
    timespec time{};
    os::system_call(SYS_clock_gettime, clock, &time);
    return time.tv_sec * 1'000'000'000 + time.tv_nsec;
}

/// A thread whose own instruction has faulted takes a signal at once. One for which the kernel is
/// making the access only faults again and again. The signal is glibc's for setuid, which no thread
/// blocks, and which does nothing if it comes in this way.
bool leaves_signal_pending(pid_t thread) {
    const long start = nanoseconds_run(thread);
    queue_signal(thread, setuid_signal, SI_QUEUE, nullptr);
    constexpr timespec moment{.tv_nsec = 200'000};
    constexpr long ample_nanoseconds = 5'000'000;
    for (int looks = 0; looks < 5000; ++looks) {
        const bool has_had_time = nanoseconds_run(thread) - start > ample_nanoseconds;
        if ((signals_of(thread, "\nSigPnd:\t").value_or(0) & bit_of(setuid_signal)) == 0)
            return false;
        if (has_had_time)
            break;
        os::system_call(SYS_nanosleep, &moment, nullptr);
    }
    return true;
}

bool is_in_system_call(pid_t thread) {
    std::array<char, 8> buffer{};
    const std::string_view number = read_about(thread, "syscall", buffer);
    // The file says "running" of a thread that has a signal to take, and a process that is not
    // dumpable may not read it.
    return number.empty() || number.front() == 'r' ? leaves_signal_pending(thread)
                                                   : number.front() != '-';
}

sighandler_t sigbus_handler() {
    struct sigaction action{};
    real_sigaction(SIGBUS, nullptr, &action);
    return action.sa_handler;
}

void make_sigbus_fatal() {
    const struct sigaction default_action{};
    real_sigaction(SIGBUS, &default_action, nullptr);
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
    queue_signal(::gettid(), SIGBUS, SI_QUEUE, reinterpret_cast<void*>(address));
    // The first process of a namespace is deaf to that, but not to a real fault.
    if (const long page = reserve_addresses(0, os::page_size(), 0); page >= 0) {
        refuse_all_accesses(range_of(reinterpret_cast<void*>(page), os::page_size()), PROT_READ);
        [[maybe_unused]] const char never = *reinterpret_cast<const volatile char*>(page);
    }
    os::system_call(SYS_exit_group, 128 + SIGBUS);
}

void refuse_watched_access(const Connection& connection, pid_t thread, std::uintptr_t address) {
    const bool is_kernels = connection.gets_kernel_faults() && is_in_system_call(thread);
    if (is_kernels && fail_system_call(connection.userfaultfd(), address))
        return;
    if (!is_kernels && connection.gets_kernel_faults() && !signals_of(thread, "\nSigBlk:\t") &&
        fail_system_call(connection.userfaultfd(), address))
        return; // Without /proc there is no telling, and poison ends either kind of access.
    const sighandler_t handler = sigbus_handler();
    if (is_kernels || handler == SIG_IGN || (handler == SIG_DFL && ::getpid() == 1) ||
        blocks_sigbus(thread))
        die_of_sigbus(address);
    // Only a thread's signal to itself may claim a fault's code.
    queue_signal(thread, SIGBUS, SI_QUEUE, reinterpret_cast<void*>(address));
}

void refuse_own_access(void* address, ucontext_t& context) {
    change_mask(SIG_BLOCK, bit_of(SIGBUS));
    const sighandler_t handler = sigbus_handler();
    if (handler == SIG_DFL || handler == SIG_IGN ||
        ::sigismember(&context.uc_sigmask, SIGBUS) == 1) {
        if (::getpid() == 1)
            die_of_sigbus(reinterpret_cast<std::uintptr_t>(address));
        make_sigbus_fatal();
        ::sigdelset(&context.uc_sigmask, SIGBUS);
    }
    // valgrind would take a fault's code for a crash of its own.
    queue_signal(::gettid(), SIGBUS, valgrind::is_running() ? int{SI_QUEUE} : int{BUS_ADRERR},
                 address);
}

void refuse_all_accesses(AddressRange addresses, int protection) {
    // Shared memory that mremap has grown lies past the end of its file. This needs no descriptor.
    const std::size_t page = os::page_size();
    const std::size_t length = addresses.length();
    const long small =
        os::system_call(SYS_mmap, nullptr, page, protection, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    const long grown =
        small < 0 ? small : os::system_call(SYS_mremap, small, page, page + length, MREMAP_MAYMOVE);
    const bool is_placed =
        grown >= 0 && os::system_call(SYS_mremap, grown + page, length, length,
                                      MREMAP_MAYMOVE | MREMAP_FIXED, addresses.begin) >= 0;
    if (!is_placed)
        set_protection(addresses, PROT_NONE);
    if (grown >= 0)
        os::system_call(SYS_munmap, grown, is_placed ? page : page + length);
    else if (small >= 0)
        os::system_call(SYS_munmap, small, page);
}

} // namespace devmap::client

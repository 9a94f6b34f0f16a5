#include "tests/support/fault.h"

#include <csetjmp>
#include <csignal>

namespace devmap::test {
namespace {

thread_local sigjmp_buf* escape = nullptr;
thread_local Fault caught;

void on_fault(int signal, siginfo_t* info, void*) {
    if (escape) {
        caught = {signal, info->si_addr};
        ::siglongjmp(*escape, 1);
    }
    std::signal(signal, SIG_DFL);
    std::raise(signal);
}

} // namespace

Fault fault_of(const std::function<void()>& access) {
    struct sigaction action{};
    action.sa_sigaction = on_fault;
    action.sa_flags = SA_SIGINFO;
    ::sigaction(SIGBUS, &action, nullptr);
    ::sigaction(SIGSEGV, &action, nullptr);

    sigjmp_buf here;
    caught = {};
    if (sigsetjmp(here, 1) == 0) {
        escape = &here;
        access();
    }
    escape = nullptr;
    return caught;
}

Fault fault_of_read(const volatile void* address) {
    return fault_of([=] { (void)*static_cast<const volatile unsigned char*>(address); });
}

Fault fault_of_write(volatile void* address, unsigned char value) {
    return fault_of([=] { *static_cast<volatile unsigned char*>(address) = value; });
}

} // namespace devmap::test

#include "daemon/ddi/loader/crash.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/device.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/ddi/loader/imports.h"

#include <array>
#include <csignal>
#include <cstring>

#include <unistd.h>

namespace devmap::ddi {
namespace {

/// The handler has a stack to itself, since the crash may be that a fiber overflowed its own.
std::array<std::byte, std::size_t{64} * 1024> handler_stack;

/// The heap may be what broke, so this goes around the log, which allocates.
void on_crash(int number, siginfo_t* details, void* /*context*/) {
    if (const Origin* origin = current_origin()) {
        std::array<char, 512> line{};
        const std::string& driver = origin->driver->name();
        const char* end =
            fmt::format_to_n(line.data(), line.size(),
                             "devmapd: error: driver bug in {}: crash: SIG{} at {} (in {} of {})\n",
                             driver, ::sigabbrev_np(number), details->si_addr, origin->entry_point,
                             origin->device ? origin->device->name() : driver)
                .out;
        std::ignore = ::write(STDERR_FILENO, line.data(), end - line.data());
    }
    ::raise(number);
}

} // namespace

void name_crashing_drivers() {
    // AddressSanitizer has handlers of its own, which tell more.
    if (has_address_sanitizer())
        return;
    const stack_t stack{.ss_sp = handler_stack.data(), .ss_size = handler_stack.size()};
    ::sigaltstack(&stack, nullptr);
    struct sigaction action{};
    action.sa_sigaction = on_crash;
    action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESETHAND;
    for (const int number : {SIGSEGV, SIGBUS, SIGFPE, SIGILL})
        ::sigaction(number, &action, nullptr);
}

} // namespace devmap::ddi

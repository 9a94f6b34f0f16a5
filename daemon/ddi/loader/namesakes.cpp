#include "daemon/ddi/loader/namesakes.h"

#include "daemon/ddi/bug.h"

#include <algorithm>
#include <csignal>
#include <vector>

#include <sys/proc.h>

namespace devmap::ddi {
namespace {

struct Namesake {
    const char* name;
    /// A driver that means libc's function has one of these too.
    std::vector<const char*> companions;
};

/// For a driver that was built with only libc's prototype, which cuts the pointer down to an int.
void either_psignal(int first, const char* second) {
    if (second == nullptr || std::uintptr_t(second) >= NSIG) {
        ::psignal(first, second);
        return;
    }
    const auto is_it = [first](const proc_t* process) {
        return static_cast<int>(std::uintptr_t(process)) == first;
    };
    const auto found = Identity::find([&](const Identity& each) { return is_it(each.process()); });
    devmap_psignal(found ? found->process() : (is_it(&p0) ? &p0 : nullptr),
                   static_cast<int>(std::uintptr_t(second)));
}

/// The kernel's takes a process group and a signal, and libc's a signal and a handler.
sighandler_t either_signal(int first, sighandler_t second) {
    const auto number = std::uintptr_t(second);
    if (number >= NSIG || (first < NSIG && (second == SIG_DFL || second == SIG_IGN)))
        return ::signal(first, second);
    // To kill, the groups 0 and 1 mean the daemon's own and everyone.
    if (first > 1)
        ::kill(-first, static_cast<int>(number));
    return SIG_ERR;
}

} // namespace

std::set<std::string> missing_namesakes(const std::set<std::string>& imports) {
    // glibc's <setjmp.h> turns setjmp into one of these.
    const std::vector<const char*> jumps{"_setjmp", "__sigsetjmp"};
    const std::vector<const char*> sets{"sigemptyset", "sigfillset", "sigprocmask",
                                        "pthread_sigmask"};
    const Namesake namesakes[] = {{"acct", {}},        {"ether_aton", {"ether_ntoa"}},
                                  {"longjmp", jumps},  {"setjmp", jumps},
                                  {"sigandset", sets}, {"sigorset", sets}};
    const auto is_imported = [&imports](const char* name) { return imports.contains(name); };
    std::set<std::string> missing;
    for (const auto& [name, companions] : namesakes) {
        if (is_imported(name) && std::none_of(companions.begin(), companions.end(), is_imported))
            missing.insert(name);
    }
    return missing;
}

Bindings namesake_dispatchers() {
    return {{"psignal", std::uintptr_t(either_psignal)}, {"signal", std::uintptr_t(either_signal)}};
}

} // namespace devmap::ddi

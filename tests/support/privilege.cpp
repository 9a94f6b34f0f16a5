#include "tests/support/privilege.h"

#include "common/error.h"
#include "libdevmap/os/syscall.h"
#include "tools/devmap/shared/child_process.h"

#include <array>
#include <climits>
#include <cstdlib>

#include <grp.h>
#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <linux/securebits.h>
#include <sys/prctl.h>

namespace devmap::test {
namespace {

bool switch_user(uid_t user, gid_t group) {
    return ::setgroups(0, nullptr) == 0 && ::setresgid(group, group, group) == 0 &&
           ::setresuid(user, user, user) == 0;
}

bool keep_only(unsigned capability) {
    const unsigned mask = 1U << capability;
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
    std::array<__user_cap_data_struct, 2> sets{{{mask, mask, mask}}};
    return os::system_call(SYS_capset, &header, sets.data()) == 0 &&
           ::prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, capability, 0, 0) == 0;
}

enum Prospect { can_run_us, locked_out, no_such_user };

Prospect prospect_of(uid_t user, gid_t group) {
    std::array<char, PATH_MAX> program{};
    if (!::realpath("/proc/self/exe", program.data()))
        os::fail("cannot find the test program");
    os::ChildProcess trial([&] {
        if (!switch_user(user, group))
            return no_such_user;
        const bool open = ::access(program.data(), R_OK | X_OK) == 0 &&
                          ::access(DEVMAP_SOURCE_DIR "/meson.build", R_OK) == 0;
        return open ? can_run_us : locked_out;
    });
    return static_cast<Prospect>(WEXITSTATUS(trial.wait()));
}

} // namespace

bool become(uid_t user, gid_t group) {
    const Prospect prospect = prospect_of(user, group);
    if (prospect == no_such_user)
        return false;
    // With this bit capabilities survive the switch, and access(2) honours them.
    if (prospect == locked_out && ::prctl(PR_SET_SECUREBITS, SECBIT_NO_SETUID_FIXUP) != 0)
        return false;
    if (!switch_user(user, group))
        os::fail("cannot give up root");
    // Docker's root has only the second of these.
    if (prospect == locked_out && !keep_only(CAP_DAC_READ_SEARCH) && !keep_only(CAP_DAC_OVERRIDE))
        os::fail("cannot keep access to the build tree");
    // The switch has closed /proc/self to the process itself.
    ::prctl(PR_SET_DUMPABLE, 1);
    return true;
}

void deny_system_calls(std::initializer_list<long> numbers, int error) {
    const auto refusal = SECCOMP_RET_ERRNO | static_cast<unsigned>(error);
    std::vector<sock_filter> code{BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr))};
    for (const long number : numbers) {
        code.push_back(BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, static_cast<unsigned>(number), 0, 1));
        code.push_back(BPF_STMT(BPF_RET | BPF_K, refusal));
    }
    code.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
    const sock_fprog filter{static_cast<unsigned short>(code.size()), code.data()};
    if (::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        ::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0)
        os::fail("cannot install a seccomp filter");
}

} // namespace devmap::test

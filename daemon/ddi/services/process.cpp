// What a driver can learn of its caller, and do to it.
#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"
#include "daemon/os/log.h"
#include "libdevmap/os/descriptor.h"

#include <fstream>
#include <sstream>

#include <sys/cred.h>
#include <sys/proc.h>
#include <sys/sunddi.h>
#include <unistd.h>

using namespace devmap;
using namespace devmap::ddi;

namespace {

cred_t root_credentials{};
as kernel_address_space{&p0};

struct ProcessReference final : Resource {
    static constexpr const char* noun = "a process reference";
    ProcessReference() : Resource("proc_ref") {}

    /// A pid could come to mean another process.
    os::Descriptor process{::syscall(SYS_pidfd_open, ddi_get_pid(), 0)};
};

/// Its handle is the credentials' address.
struct CredentialHolds final : Resource {
    explicit CredentialHolds(std::optional<Identity> owner)
        : Resource("crhold"), owner(std::move(owner)) {}

    std::optional<Identity> owner; ///< None for kcred.
    std::size_t count = 1;
};

proc_t* caller_of(const char* call) {
    const Identity* process = DriverCall::required(call).caller().process;
    return process ? process->process() : &p0;
}

/// Whether whoever has the pid now was there when it was known to be the identity's.
bool still_has_its_pid(const Identity& identity) {
    std::string status;
    std::getline(std::ifstream(fmt::format("/proc/{}/stat", identity.pid())), status, '\0');
    // The time at which it started is the twentieth field after its name.
    std::istringstream fields(status.substr(status.rfind(')') + 1));
    std::string skipped;
    for (int field = 1; field < 20; ++field)
        fields >> skipped;
    std::int64_t ticks = 0;
    return fields >> ticks &&
           std::chrono::milliseconds(ticks * MILLISEC / ::sysconf(_SC_CLK_TCK)) <=
               identity.pid_known_at();
}

template <typename T>
int store(void* into, T value) {
    *static_cast<T*>(into) = value;
    return 0;
}

} // namespace

cred_t* const kcred = &root_credentials;
proc_t p0{&kernel_address_space, 0, &root_credentials, DATAMODEL_NATIVE};

kthread_t* threadp() {
    // Nested calls share the thread, and need not have the same caller.
    Thread& thread = Thread::current("curthread");
    thread.t_procp = caller_of("curthread");
    thread.t_cred = thread.t_procp->p_cred;
    return &thread;
}

pid_t ddi_get_pid() {
    return caller_of("ddi_get_pid")->p_pid;
}

cred_t* ddi_get_cred() {
    return caller_of("ddi_get_cred")->p_cred;
}

kt_did_t ddi_get_kt_did() {
    return Thread::current("ddi_get_kt_did").t_did;
}

boolean_t ddi_can_receive_sig() {
    return DriverCall::required("ddi_can_receive_sig").caller().memory ? B_TRUE : B_FALSE;
}

int drv_priv(cred_t* cred) {
    return cred->cr_uid == 0 ? 0 : EPERM;
}

int drv_getparm(uint_t parameter, void* value) {
    proc_t* caller = caller_of("drv_getparm");
    switch (parameter) {
    case TIME:
        return store(value, ddi_get_time());
    case LBOLT:
        return store(value, ddi_get_lbolt());
    case UPROCP:
        return store(value, caller);
    case UCRED:
        return store(value, caller->p_cred);
    case PPID:
        return store(value, caller->p_pid);
    case PPGRP:
        return store(value, caller->p_pid == 0 ? 0 : ::getpgid(caller->p_pid));
    case PSID:
        return store(value, caller->p_pid == 0 ? 0 : ::getsid(caller->p_pid));
    default:
        return -1;
    }
}

void* proc_ref() {
    return &services().resources.add(std::make_unique<ProcessReference>());
}

void proc_unref(void* reference) {
    if (services().resources.require<ProcessReference>(reference, "proc_unref"))
        services().resources.remove(reference);
}

int proc_signal(void* reference, int signal_number) {
    const auto* found = services().resources.require<ProcessReference>(reference, "proc_signal");
    if (found == nullptr || !found->process)
        return -1;
    return static_cast<int>(
        ::syscall(SYS_pidfd_send_signal, found->process.get(), signal_number, nullptr, 0));
}

void devmap_psignal(proc_t* process, int signal_number) {
    DriverCall::required("psignal");
    if (signal_number < 0 || signal_number >= NSIG) {
        report_bug("psignal", "{} is no signal", signal_number);
        return;
    }
    if (process == &p0)
        return;
    const auto target =
        Identity::find([process](const Identity& each) { return each.process() == process; });
    if (!target) {
        report_bug("psignal", "{} is not a process, or no longer is; proc_ref keeps one",
                   static_cast<void*>(process));
        return;
    }
    const os::Descriptor handle{::syscall(SYS_pidfd_open, target->pid(), 0)};
    if (handle && still_has_its_pid(*target) &&
        ::syscall(SYS_pidfd_send_signal, handle.get(), signal_number, nullptr, 0) != 0 &&
        errno == EPERM)
        log::warning("psignal: the daemon may not signal process {}", target->pid());
}

void crhold(cred_t* cred) {
    DriverCall::required("crhold");
    if (auto* holds = services().resources.find<CredentialHolds>(cred)) {
        ++holds->count;
        return;
    }
    auto owner =
        Identity::find([cred](const Identity& each) { return each.credentials() == cred; });
    if (owner || cred == kcred)
        services().resources.add(std::make_unique<CredentialHolds>(std::move(owner)), cred);
    else
        report_bug("crhold", "{} is not a process's credentials, or no longer is",
                   static_cast<void*>(cred));
}

void crfree(cred_t* cred) {
    auto* holds = services().resources.find<CredentialHolds>(cred);
    if (holds == nullptr)
        report_bug("crfree", "the credentials at {} are not held", static_cast<void*>(cred));
    else if (--holds->count == 0)
        services().resources.remove(cred);
}

// What a driver can learn of its caller, and do to it.
#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"
#include "libdevmap/os/descriptor.h"

#include <sys/sunddi.h>
#include <unistd.h>

using namespace devmap;
using namespace devmap::ddi;

namespace {

cred_t root_credentials{};

struct ProcessReference final : Resource {
    static constexpr const char* noun = "a process reference";
    ProcessReference() : Resource("proc_ref") {}

    /// A pid could come to mean another process.
    os::Descriptor process{::syscall(SYS_pidfd_open, ddi_get_pid(), 0)};
};

const Identity& caller_of(const char* call) {
    const Identity* process = DriverCall::required(call).caller().process;
    return process ? *process : services().process_zero;
}

template <typename T>
int store(void* into, T value) {
    *static_cast<T*>(into) = value;
    return 0;
}

} // namespace

cred_t* const kcred = &root_credentials;

kthread_t* threadp() {
    // Nested calls share the thread, and need not have the same caller.
    Thread& thread = Thread::current("curthread");
    thread.t_procp = caller_of("curthread").process();
    thread.t_cred = thread.t_procp->p_cred;
    return &thread;
}

pid_t ddi_get_pid() {
    return caller_of("ddi_get_pid").pid();
}

cred_t* ddi_get_cred() {
    return caller_of("ddi_get_cred").credentials();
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
    const Identity& caller = caller_of("drv_getparm");
    switch (parameter) {
    case TIME:
        return store(value, ddi_get_time());
    case LBOLT:
        return store(value, ddi_get_lbolt());
    case UPROCP:
        return store(value, caller.process());
    case UCRED:
        return store(value, caller.credentials());
    case PPID:
        return store(value, caller.pid());
    case PPGRP:
        return store(value, caller.pid() == 0 ? 0 : ::getpgid(caller.pid()));
    case PSID:
        return store(value, caller.pid() == 0 ? 0 : ::getsid(caller.pid()));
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

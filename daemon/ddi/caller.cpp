#include "daemon/ddi/caller.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/device.h"
#include "daemon/ddi/services/clock.h"
#include "daemon/ddi/services/messages.h"
#include "daemon/ddi/services/thread.h"

#include <sys/model.h>

namespace devmap::ddi {

struct Identity::Record {
    ProcessId id;
    ::cred credentials;
    ::as address_space{&process};
    ::proc process{&address_space, 0, &credentials, DATAMODEL_NATIVE};
};

Identity::Identity(ProcessId id, pid_t pid, uid_t uid, gid_t gid)
    : record_(new Record{id, {uid, gid, uid, gid, uid, gid}}) {
    set_pid(pid);
}

ProcessId Identity::id() const {
    return record_->id;
}

pid_t Identity::pid() const {
    return record_->process.p_pid;
}

void Identity::set_pid(pid_t pid) {
    record_->process.p_pid = pid;
}

uid_t Identity::uid() const {
    return record_->credentials.cr_uid;
}

gid_t Identity::gid() const {
    return record_->credentials.cr_gid;
}

::proc* Identity::process() const {
    return &record_->process;
}

::as* Identity::address_space() const {
    return &record_->address_space;
}

::cred* Identity::credentials() const {
    return &record_->credentials;
}

DriverCall::DriverCall(Device& device, const char* entry_point, Caller caller)
    : DriverCall({&device.driver(), &device, entry_point}, caller) {}

DriverCall::DriverCall(Origin origin, Caller caller)
    : origin_(origin), caller_(caller), outer_(current()),
      own_thread_(outer_ ? nullptr : std::make_unique<Thread>()),
      thread_(outer_ ? outer_->thread_ : own_thread_.get()) {
    fiber::current_fiber()->local = this;
    update_lbolt();
}

DriverCall::~DriverCall() {
    if (outer_ == nullptr)
        thread_->release_all();
    finish_line(origin_, thread_->unfinished_line);
    fiber::current_fiber()->local = outer_;
}

DriverCall* DriverCall::current() {
    const fiber::Fiber* running = fiber::current_fiber();
    return running ? static_cast<DriverCall*>(running->local) : nullptr;
}

DriverCall& DriverCall::required(const char* call) {
    DriverCall* innermost = current();
    if (innermost == nullptr)
        fatal_bug(call, "this can be called only from the driver's entry points and callbacks");
    return *innermost;
}

bool DriverCall::blocks_others() const {
    return thread_->blocks_others();
}

} // namespace devmap::ddi

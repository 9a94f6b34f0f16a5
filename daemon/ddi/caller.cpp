#include "daemon/ddi/caller.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/device.h"
#include "daemon/ddi/services/clock.h"
#include "daemon/ddi/services/messages.h"
#include "daemon/ddi/services/thread.h"

#include <boost/intrusive/list.hpp>

#include <sys/model.h>
#include <time.h>

namespace devmap::ddi {

struct Identity::Record
    : std::enable_shared_from_this<Record>,
      boost::intrusive::list_base_hook<boost::intrusive::link_mode<boost::intrusive::auto_unlink>> {
    Record(ProcessId id, uid_t uid, gid_t gid) : id(id), credentials{uid, gid, uid, gid, uid, gid} {
        all().push_front(*this);
    }

    static boost::intrusive::list<Record, boost::intrusive::constant_time_size<false>>& all() {
        static boost::intrusive::list<Record, boost::intrusive::constant_time_size<false>> records;
        return records;
    }

    ProcessId id;
    ::cred credentials;
    ::as address_space{&process};
    ::proc process{&address_space, 0, &credentials, DATAMODEL_NATIVE};
    Duration pid_known_at{};
};

Identity::Identity(ProcessId id, pid_t pid, uid_t uid, gid_t gid)
    : record_(std::make_shared<Record>(id, uid, gid)) {
    set_pid(pid);
}

std::optional<Identity> Identity::find(const std::function<bool(const Identity&)>& matches) {
    for (Record& record : Record::all()) {
        if (Identity identity(record.shared_from_this()); matches(identity))
            return identity;
    }
    return std::nullopt;
}

ProcessId Identity::id() const {
    return record_->id;
}

pid_t Identity::pid() const {
    return record_->process.p_pid;
}

void Identity::set_pid(pid_t pid) {
    record_->process.p_pid = pid;
    timespec now{};
    ::clock_gettime(CLOCK_BOOTTIME, &now);
    record_->pid_known_at =
        std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

Duration Identity::pid_known_at() const {
    return record_->pid_known_at;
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

DriverCall::DriverCall(Origin origin, Thread& thread)
    : origin_(origin), outer_(nullptr), thread_(&thread) {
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

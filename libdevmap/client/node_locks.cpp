#include "libdevmap/client/node_locks.h"

#include "libdevmap/client/call.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/node.h"
#include "libdevmap/client/wrapper.h"

#include <cstdio>

#include <fcntl.h>
#include <sys/file.h>

namespace devmap::client {
namespace {

/// The file for record locks of one open of a node. Closing it would drop the process's locks, so
/// it stays open until the node is closed.
struct RecordFile {
    NodeName name;
    PrivateDescriptor file;

    bool is_of(const NodeName& other) const {
        return file.is_set() && name.daemon == other.daemon &&
               name.node.view() == other.node.view();
    }
};

constinit SharedMutex record_files_lock;
constinit std::array<RecordFile, 64> record_files;
/// The process that has any. A child of vfork shares this memory, but not the descriptors.
constinit std::atomic<pid_t> locking_process{0};

class RecordFilesChange {
    SignalsBlocked blocked_;
    std::lock_guard<SharedMutex> guard_{record_files_lock};
};

void drop_locks_on(const NodeName& name) {
    for (RecordFile& each : record_files) {
        if (each.is_of(name))
            each.file.close();
    }
}

void drop_locks_of_closed() {
    for (const RecordFile& each : record_files) {
        if (!each.file.is_set())
            continue;
        if (const auto now = name_of_descriptor(each.name.descriptor);
            !now || now->open != each.name.open)
            drop_locks_on(NodeName(each.name));
    }
}

/// The descriptor holds EOPNOTSUPP if the daemon is too old.
os::Descriptor fetch_lock_file(const NodeName& name, wire::Lock::Kind kind) {
    Call call(Connection::to_daemon(name.daemon));
    if (!call.can_use(wire::locks))
        return os::Descriptor(-EOPNOTSUPP);
    const long result = call.make(wire::Lock{name.open, kind});
    return result < 0 ? os::Descriptor(result) : std::move(call.attachment);
}

/// Returns a descriptor that stays ours, or a negated errno.
int record_file_of(const NodeName& name) {
    const RecordFilesChange change;
    locking_process = ::getpid();
    drop_locks_of_closed();
    RecordFile* vacant = nullptr;
    bool is_first = true;
    for (RecordFile& each : record_files) {
        if (each.file.get() < 0)
            vacant = &each;
        else if (each.is_of(name) && each.name.open == name.open)
            return each.file.get();
        else if (each.is_of(name))
            is_first = false;
    }
    os::Descriptor file =
        vacant != nullptr ? fetch_lock_file(name, wire::Lock::records) : os::Descriptor(-ENOLCK);
    if (!file)
        return -file.error();
    vacant->name = name;
    // Moving it to another number would close one descriptor of the file.
    if (is_first)
        vacant->file.adopt(std::move(file));
    else
        vacant->file.adopt_in_place(std::move(file));
    // The locks survive exec just if the node's descriptor does.
    os::system_call(SYS_fcntl, vacant->file.get(), F_SETFD,
                    os::system_call(SYS_fcntl, name.descriptor, F_GETFD));
    return vacant->file.get();
}

long lock_records(const NodeName& name, long command, long lock) {
    const int file = record_file_of(name);
    if (file < 0)
        return file;
    // A lock's start may be counted from the position.
    os::system_call(SYS_lseek, file, seek_node(name, 0, SEEK_CUR), SEEK_SET);
    return os::system_call(SYS_fcntl, file, command, lock);
}

bool is_lock_command(int command) {
    return command == F_GETLK || command == F_SETLK || command == F_SETLKW ||
           command == F_OFD_GETLK || command == F_OFD_SETLK || command == F_OFD_SETLKW;
}

} // namespace

std::optional<long> intercept_lock_call(long number, const os::Arguments& arguments) {
    if (number != SYS_flock &&
        (number != SYS_fcntl || !is_lock_command(static_cast<int>(arguments[1]))))
        return std::nullopt;
    const auto name = name_of_descriptor(static_cast<int>(arguments[0]));
    if (!name)
        return std::nullopt;
    long result = 0;
    if (number == SYS_fcntl) {
        result = lock_records(*name, static_cast<int>(arguments[1]), arguments[2]);
    } else {
        const os::Descriptor file = fetch_lock_file(*name, wire::Lock::whole_file);
        result = file ? os::system_call(SYS_flock, file.get(), arguments[1]) : -file.error();
    }
    return result == -EOPNOTSUPP ? std::nullopt : std::optional(result);
}

void before_closing(int descriptor) {
    if (locking_process == 0 || locking_process != ::getpid())
        return;
    if (const auto name = name_of_descriptor(descriptor)) {
        const RecordFilesChange change;
        drop_locks_on(*name);
    }
}

void after_closing() {
    if (locking_process == 0 || locking_process != ::getpid())
        return;
    const RecordFilesChange change;
    drop_locks_of_closed();
}

void forget_record_locks() {
    record_files_lock.reset();
    if (locking_process.exchange(0) == 0)
        return;
    for (RecordFile& each : record_files)
        each.file.close();
}

DEVMAP_EXPORT int flock(int descriptor, int operation) noexcept {
    const auto result = intercept_lock_call(SYS_flock, os::arguments_of(descriptor, operation));
    return result ? as_libc_result<int>(*result) : DEVMAP_NEXT(flock)(descriptor, operation);
}

DEVMAP_EXPORT int lockf(int descriptor, int command, off_t length) {
    struct ::flock lock{.l_type = F_WRLCK, .l_whence = SEEK_CUR, .l_len = length};
    if (command == F_ULOCK)
        lock.l_type = F_UNLCK;
    else if (command == F_TEST)
        lock.l_type = F_RDLCK;
    const int as_fcntl = command == F_LOCK ? F_SETLKW : command == F_TEST ? F_GETLK : F_SETLK;
    const auto result =
        command >= F_ULOCK && command <= F_TEST
            ? intercept_lock_call(SYS_fcntl, os::arguments_of(descriptor, as_fcntl, &lock))
            : std::nullopt;
    if (!result)
        return DEVMAP_NEXT(lockf)(descriptor, command, length);
    return as_libc_result<int>(
        *result == 0 && command == F_TEST && lock.l_type != F_UNLCK ? -EACCES : *result);
}
DEVMAP_ALIAS(lockf64, lockf);

DEVMAP_EXPORT int fclose(FILE* stream) {
    const int result = DEVMAP_NEXT(fclose)(stream);
    after_closing();
    return result;
}

} // namespace devmap::client

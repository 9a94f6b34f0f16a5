#include "daemon/server/descriptor_table.h"

#include "daemon/fiber/scheduler.h"
#include "daemon/os/log.h"

#include <cstring>
#include <vector>

#include <sys/ioctl.h>
#include <sys/socket.h>

namespace devmap::daemon {

void DescriptorTable::add(std::uint64_t id, Entry entry) {
    auto stored = std::make_shared<Entry>(std::move(entry));
    stored->watch = ControlWatch(loop_, stored->socket.get(), [this, id, &watch = stored->watch] {
        watch.pause();
        fiber::Scheduler::current().spawn_surely([this, id] { serve(id); });
    });
    entries_.emplace(id, std::move(stored));
}

std::shared_ptr<DescriptorTable::Entry> DescriptorTable::find(std::uint64_t id) const {
    const auto entry = entries_.find(id);
    return entry != entries_.end() ? entry->second : nullptr;
}

void DescriptorTable::close_all() {
    std::exchange(entries_, {});
}

void DescriptorTable::serve(std::uint64_t id) {
    const auto entry = find(id);
    if (!entry)
        return;
    if (forward_writes(*entry))
        entry->watch.resume();
    else
        entries_.erase(id);
}

/// A program that our wrappers do not reach, such as a static one, writes straight to the socket.
/// Returns false when the descriptor has ended.
bool DescriptorTable::forward_writes(Entry& entry) {
    // All that is there, so that a writer that has exited is finished with in one go.
    int waiting = 0;
    ::ioctl(entry.socket.get(), FIONREAD, &waiting);
    std::vector<std::byte> buffer(static_cast<std::size_t>(std::max(waiting, 1)));
    const ssize_t size = ::recv(entry.socket.get(), buffer.data(), buffer.size(), MSG_DONTWAIT);
    if (size <= 0)
        return size < 0 && errno == EAGAIN;

    for (auto rest = std::span<const std::byte>(buffer).first(static_cast<std::size_t>(size));
         !rest.empty();) {
        const ddi::Transfer done = entry.node->write({&entry.opener}, rest, entry.position);
        entry.position = done.offset;
        rest = rest.subspan(done.bytes);
        if (done.bytes == 0) {
            // Closing is the only way left to tell the writer.
            log::complain(fmt::format("a direct write to {} failed ({}); closing its descriptor",
                                      entry.node_name,
                                      std::strerror(done.error != 0 ? done.error : ENOSPC)));
            return false;
        }
    }
    return true;
}

} // namespace devmap::daemon

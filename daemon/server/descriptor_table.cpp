#include "daemon/server/descriptor_table.h"

#include "daemon/fiber/scheduler.h"
#include "daemon/os/log.h"
#include "libdevmap/os/socket.h"

#include <cstring>
#include <vector>

#include <sys/ioctl.h>
#include <sys/socket.h>

namespace devmap::daemon {

void DescriptorTable::add(std::uint64_t id, Entry entry, const os::Descriptor& descriptor) {
    const auto stored = std::make_shared<Entry>(std::move(entry));
    stored->watch = ControlWatch(loop_, stored->socket.get(), [this, id, &self = *stored] {
        self.watch.pause();
        self.is_being_read = true;
        fiber::Scheduler::current().spawn_surely([this, id] { serve(id); });
    });
    entries_.emplace(id, stored);
    if (!stored->node->is_pollable())
        return;

    const auto refresh = [this, id] {
        if (const auto found = find(id))
            found->readiness->refresh();
    };
    os::report_senders(stored->socket.get());
    stored->readiness = std::make_unique<Readiness>(
        *stored->node, stored->opener, stored->socket.get(), descriptor.get(),
        [refresh] { fiber::Scheduler::current().spawn_surely(refresh); },
        [&self = *stored] { watch(self); });
    stored->readiness->refresh(descriptor);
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
    pollfd hang_up{entry->socket.get(), POLLRDHUP};
    const bool must_wait =
        entry->readiness && entry->readiness->is_holding_back() && ::poll(&hang_up, 1, 0) == 0;
    if (!must_wait && !forward_writes(*entry)) {
        entries_.erase(id);
        return;
    }
    entry->is_being_read = false;
    watch(*entry);
}

void DescriptorTable::watch(Entry& entry) {
    using enum ControlWatch::Cause;
    if (!entry.is_being_read)
        entry.watch.resume(entry.readiness && entry.readiness->is_holding_back() ? hang_up : input);
}

/// A program that our wrappers do not reach, such as a static one, writes straight to the socket.
/// Returns false when the descriptor has ended.
bool DescriptorTable::forward_writes(Entry& entry) {
    // All that is there, so that a writer that has exited is finished with in one go.
    int waiting = 0;
    ::ioctl(entry.socket.get(), FIONREAD, &waiting);
    std::vector<std::byte> buffer(static_cast<std::size_t>(std::max(waiting, 1)));
    const os::Received received = os::receive_packet(entry.socket.get(), buffer, os::Blocking::no);
    if (received.size <= 0)
        return received.size == -EAGAIN;
    // What we sent ourselves is the filler of Readiness. One read never mixes two senders.
    return received.sender.pid == ::getpid() ||
           forward(entry, std::span(buffer).first(static_cast<std::size_t>(received.size)));
}

bool DescriptorTable::forward(Entry& entry, std::span<const std::byte> bytes) {
    for (auto rest = bytes; !rest.empty();) {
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

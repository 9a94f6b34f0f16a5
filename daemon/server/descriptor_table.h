#pragma once

#include "daemon/ddi/open_node.h"
#include "daemon/server/control_watch.h"
#include "daemon/server/lock_files.h"
#include "daemon/server/readiness.h"

#include <string>
#include <unordered_map>

namespace devmap::daemon {

/// The daemon's side of the descriptors that devmap_open returns. An entry belongs to no client:
/// copies of its descriptor may be in any process, and it lasts until the last is closed.
class DescriptorTable {
public:
    struct Entry {
        std::shared_ptr<ddi::OpenNode> node;
        std::string node_name;
        std::int64_t position = 0;
        ddi::Identity opener;
        /// Its use count is how many entries the opener has made.
        std::shared_ptr<void> opener_token;
        DescriptorBudget::Claim claim;
        os::Descriptor socket;
        ControlWatch watch;
        bool is_being_read = false;
        std::unique_ptr<Readiness> readiness; ///< If the node is pollable.
        /// For each wire::Lock::Kind. They come last, so that the locks end before the driver's
        /// close.
        std::array<std::optional<LockFiles::File>, 2> lock_files;
    };

    explicit DescriptorTable(EventLoop& loop) : loop_(loop) {}

    /// `entry.socket` is the other end of `descriptor`, whose name includes `id`. Sleeps.
    void add(std::uint64_t id, Entry entry, const os::Descriptor& descriptor);
    /// Release the result on a fiber.
    std::shared_ptr<Entry> find(std::uint64_t id) const;
    std::size_t size() const { return entries_.size(); }
    /// From a fiber.
    void close_all();

private:
    void serve(std::uint64_t id);
    static void watch(Entry& entry);
    static bool forward_writes(Entry& entry);
    static bool forward(Entry& entry, std::span<const std::byte> bytes);

    EventLoop& loop_;
    std::unordered_map<std::uint64_t, std::shared_ptr<Entry>> entries_;
};

} // namespace devmap::daemon

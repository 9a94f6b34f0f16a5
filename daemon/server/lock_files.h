#pragma once

#include "daemon/server/descriptor_budget.h"
#include "libdevmap/os/descriptor.h"
#include "libdevmap/wire/messages.h"

#include <map>
#include <string>

namespace devmap::daemon {

/// The files that clients lock in place of nodes.
///
/// Each open of a node is a socket of its own, so a lock on that excludes no one. Instead a node
/// has an empty file, which each open of the node opens again when it is first locked. The kernel
/// then does all the rest: waiting, conflicts, owners and deadlocks.
class LockFiles {
public:
    struct File {
        DescriptorBudget::Claim claim;
        os::Descriptor descriptor;
    };

    explicit LockFiles(DescriptorBudget& budget) : budget_(budget) {}

    /// A new open of the node's file. Nothing if descriptors have run out, or /proc is missing.
    std::optional<File> open(const std::string& node, wire::Lock::Kind kind, int access_mode);

private:
    DescriptorBudget& budget_;
    std::map<std::pair<std::string, wire::Lock::Kind>, File> originals_;
};

} // namespace devmap::daemon

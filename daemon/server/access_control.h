#pragma once

#include <optional>
#include <string>

#include <sys/types.h>

namespace devmap::daemon {

/// Who may use the daemon: its own user, root, and the members of one group if that is asked for.
/// The socket's mode says the same, but a socket can be reached in ways that its mode does not
/// govern.
class AccessControl {
public:
    /// `group` is a name, a number, or empty. Throws if there is no such group.
    explicit AccessControl(const std::string& group);

    std::optional<gid_t> group() const { return group_; }
    bool admits(int socket) const;

private:
    std::optional<gid_t> group_;
};

} // namespace devmap::daemon

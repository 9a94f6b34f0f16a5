#include "daemon/server/access_control.h"

#include "libdevmap/os/socket.h"

#include <algorithm>
#include <charconv>
#include <stdexcept>
#include <vector>

#include <grp.h>

namespace devmap::daemon {
namespace {

gid_t find_group(const std::string& name) {
    if (const group* entry = ::getgrnam(name.c_str()))
        return entry->gr_gid;
    gid_t number = 0;
    const char* end = name.data() + name.size();
    if (const auto result = std::from_chars(name.data(), end, number);
        result.ec != std::errc{} || result.ptr != end)
        throw std::runtime_error("--group: there is no group called " + name);
    return number;
}

std::vector<gid_t> groups_of_peer(int socket) {
    socklen_t size = 0;
    ::getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, nullptr, &size);
    std::vector<gid_t> groups(size / sizeof(gid_t));
    if (::getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, groups.data(), &size) != 0)
        groups.clear();
    return groups;
}

} // namespace

AccessControl::AccessControl(const std::string& group) {
    if (!group.empty())
        group_ = find_group(group);
}

bool AccessControl::admits(int socket) const {
    const ucred peer = os::peer_of(socket);
    if (peer.uid == ::geteuid() || peer.uid == 0 || peer.gid == group_)
        return true;
    const std::vector<gid_t> groups = groups_of_peer(socket);
    return std::find(groups.begin(), groups.end(), group_) != groups.end();
}

} // namespace devmap::daemon

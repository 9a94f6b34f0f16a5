// The variables that put a daemon's nodes in a command's /dev.
#pragma once

#include <string>
#include <vector>

namespace devmap::tools {

struct ListedNode {
    std::string name;
    unsigned major = 0;
    unsigned minor = 0;
};

// Each function throws a message for the user on failure.

/// The nodes of the daemon at $DEVMAP_SOCKET, with the numbers that Linux would give them.
std::vector<ListedNode> list_nodes();

/// Changes the environment of this process, for what it goes on to run.
void redirect_to(const std::vector<ListedNode>& nodes);

} // namespace devmap::tools

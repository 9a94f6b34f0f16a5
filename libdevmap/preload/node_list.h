// The nodes that appear in /dev. `devmap run` names them in the environment, so that a program that
// uses none never has to ask the daemon.
#pragma once

#include <optional>
#include <string_view>

namespace devmap::preload {

/// Holds NAME:MAJOR:MINOR for each node, with slashes between them, which no file's name has.
constexpr const char* node_list_variable = "DEVMAP_NODES";

/// Linux's major number for frame buffers.
constexpr unsigned framebuffer_major = 29;

struct Node {
    std::string_view name;
    unsigned major = 0;
    unsigned minor = 0;

    bool is_framebuffer() const { return major == framebuffer_major; }
};

/// Goes through the list as it was when the program started.
class NodeList {
public:
    NodeList();
    std::optional<Node> next();

private:
    std::string_view rest_;
};

std::optional<Node> find_node(std::string_view name);

} // namespace devmap::preload

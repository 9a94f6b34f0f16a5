#include "libdevmap/preload/node_list.h"

#include "libdevmap/client/scratch.h"

#include <atomic>
#include <charconv>
#include <cstdlib>
#include <cstring>

namespace devmap::preload {
namespace {

constinit std::atomic<const char*> saved_list{nullptr};

/// A copy, since programs clear their environment, and some write their titles over it.
[[gnu::constructor]] void save_list() {
    const char* list = std::getenv(node_list_variable);
    if (list == nullptr)
        return;
    const std::size_t size = std::strlen(list) + 1;
    if (std::byte* copy = client::map_pages(size))
        saved_list = static_cast<const char*>(std::memcpy(copy, list, size));
}

/// From the end, because a name may hold colons too.
unsigned take_last_number(std::string_view& text) {
    unsigned number = 0;
    if (const std::size_t colon = text.rfind(':'); colon != std::string_view::npos) {
        std::from_chars(text.data() + colon + 1, text.data() + text.size(), number);
        text.remove_suffix(text.size() - colon);
    }
    return number;
}

} // namespace

NodeList::NodeList() {
    // Another library's constructor may be here before ours.
    if (const char* list = saved_list ? saved_list.load() : std::getenv(node_list_variable))
        rest_ = list;
}

std::optional<Node> NodeList::next() {
    if (rest_.empty())
        return std::nullopt;
    Node node{rest_.substr(0, rest_.find('/'))};
    rest_.remove_prefix(std::min(node.name.size() + 1, rest_.size()));
    node.minor = take_last_number(node.name);
    node.major = take_last_number(node.name);
    return node;
}

std::optional<Node> find_node(std::string_view name) {
    NodeList nodes;
    std::optional<Node> node = nodes.next();
    while (node && node->name != name)
        node = nodes.next();
    return node;
}

} // namespace devmap::preload

#include "tools/devmap/shared/node.h"

#include "common/error.h"
#include "libdevmap/os/socket_path.h"

#include <devmap/client.h>
#include <fmt/core.h>

#include <unistd.h>

namespace devmap::tools {

os::Descriptor open_node(const std::string& name, int access) {
    os::Descriptor node(::devmap_open(name.c_str(), access | O_CLOEXEC));
    if (node)
        return node;
    const int error = errno;
    const std::string socket(os::default_socket_path().path.view());
    if (error == ECONNREFUSED || (error == ENOENT && ::access(socket.c_str(), F_OK) != 0))
        throw std::runtime_error(
            fmt::format("no daemon is listening on {}; start devmapd, or pass --socket", socket));
    if (error == ENOENT)
        throw std::runtime_error(fmt::format(
            "the daemon on {} has no node {}; 'devmap status' lists those it has", socket, name));
    os::fail(fmt::format("cannot open {} of the daemon on {}", name, socket), error);
}

Mapping::Mapping(std::size_t length, int protection, int flags, const os::Descriptor& node,
                 off_t offset)
    : address_(static_cast<std::byte*>(
          ::devmap_mmap(nullptr, length, protection, flags, node.get(), offset))),
      length_(length) {
    if (address_ == MAP_FAILED)
        os::fail("cannot map the device");
}

void Mapping::unmap_front(std::size_t length) noexcept {
    if (length > unmapped_ && ::munmap(address_ + unmapped_, length - unmapped_) == 0)
        unmapped_ = length;
}

} // namespace devmap::tools

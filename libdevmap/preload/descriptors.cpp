#include "libdevmap/preload/descriptors.h"

#include "libdevmap/preload/streams.h"

#include <atomic>
#include <cstring>

#include <dirent.h>
#include <fcntl.h>

namespace devmap::preload {
namespace {

constinit std::atomic<bool> has_examined_inheritance{false};
constinit std::atomic<bool> has_met_node{false};

/// Says yes if there is no telling, as without /proc.
bool has_inherited_node() {
    const os::Descriptor directory(
        os::system_call(SYS_openat, AT_FDCWD, "/proc/self/fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    alignas(dirent64) std::array<char, 1024> records{};
    for (;;) {
        const long size =
            os::system_call(SYS_getdents64, directory.get(), records.data(), records.size());
        if (size <= 0)
            return size < 0;
        for (const char* next = records.data(); next < records.data() + size;) {
            const auto* record = reinterpret_cast<const dirent64*>(next);
            const char* name = next + offsetof(dirent64, d_name);
            int descriptor = -1;
            std::from_chars(name, name + std::strlen(name), descriptor);
            if (descriptor >= 0 && client::name_of_descriptor(descriptor))
                return true;
            next += record->d_reclen;
        }
    }
}

[[gnu::constructor]] void examine_inheritance() {
    if (has_examined_inheritance)
        return;
    if (has_inherited_node())
        client::expect_nodes();
    has_examined_inheritance = true;
}

} // namespace

void examine_received(int descriptor) {
    if (!has_met_node && client::name_of_descriptor(descriptor))
        client::expect_nodes();
}

} // namespace devmap::preload

namespace devmap::client {

void expect_nodes() {
    if (preload::has_met_node)
        return;
    preload::divert_streams();
    preload::has_met_node = true;
}

bool may_hold_nodes() {
    preload::examine_inheritance(); // Another library's constructor may be here before ours.
    return preload::has_met_node;
}

} // namespace devmap::client

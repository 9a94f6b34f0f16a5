#include "libdevmap/client/process_maps.h"

#include "libdevmap/client/engine.h"
#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/os/userfaultfd.h"

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::client {

ProcessMaps::ProcessMaps(const Connection& connection, std::uint64_t daemon)
    : connection_(connection),
      file_(os::system_call(SYS_openat, AT_FDCWD, "/proc/thread-self/maps", O_RDONLY | O_CLOEXEC)) {
    line_ending_ << " /memfd:devmap-" << daemon << " (deleted)";
}

std::optional<ProcessMaps::Area> ProcessMaps::next_in_table() {
    const int userfaultfd = connection_.userfaultfd();
    while (const Region* region = Library::get().regions().first_in({position_, UINTPTR_MAX})) {
        position_ = region->addresses.end;
        if (region->connection != &connection_ || region->engine != &uffd_engine())
            continue;
        while (os::userfaultfd::is_changing(userfaultfd))
            os::system_call(SYS_sched_yield);
        if (userfaultfd < 0 ? wrappers_are_in_effect()
                            : os::userfaultfd::is_watched(userfaultfd, region->addresses.begin,
                                                          region->addresses.length(),
                                                          connection_.lease().address()))
            return Area{region->addresses, region->protection};
    }
    return std::nullopt;
}

std::optional<ProcessMaps::Area> ProcessMaps::next_in_file() {
    while (const auto line = next_line()) {
        if (!line->ends_with(line_ending_.view()))
            continue;
        // "7f0000001000-7f0000002000 rw-s ..."
        Area area;
        const char* end = line->data() + line->size();
        const char* dash = std::from_chars(&line->front(), end, area.addresses.begin, 16).ptr;
        const char* mode = std::from_chars(dash + 1, end, area.addresses.end, 16).ptr + 1;
        area.protection = (mode[0] == 'r' ? PROT_READ : 0) | (mode[1] == 'w' ? PROT_WRITE : 0) |
                          (mode[2] == 'x' ? PROT_EXEC : 0);
        return area;
    }
    return std::nullopt;
}

/// Lines that are too long to be ours come back cut short.
std::optional<std::string_view> ProcessMaps::next_line() {
    std::size_t length = 0;
    for (;;) {
        if (unread_.empty()) {
            const long size =
                os::system_call(SYS_read, file_.get(), buffer_.data(), buffer_.size());
            if (size <= 0)
                return std::nullopt;
            unread_ = {buffer_.data(), static_cast<std::size_t>(size)};
        }
        const char character = unread_.front();
        unread_.remove_prefix(1);
        if (character == '\n')
            return std::string_view(line_.data(), length);
        if (length < line_.size())
            line_[length++] = character;
    }
}

} // namespace devmap::client

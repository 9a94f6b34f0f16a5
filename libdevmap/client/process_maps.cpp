#include "libdevmap/client/process_maps.h"

#include <cstring>

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::client {

namespace {

os::TextBuffer<64> name_of_memory(std::uint64_t daemon) {
    os::TextBuffer<64> name;
    return name << "/memfd:devmap-" << daemon << " (deleted)";
}

} // namespace

ProcessMaps::ProcessMaps(std::uint64_t daemon)
    : file_(os::system_call(SYS_openat, AT_FDCWD, "/proc/thread-self/maps", O_RDONLY | O_CLOEXEC)),
      daemons_name_(name_of_memory(daemon)) {}

std::optional<Area> ProcessMaps::next() {
    const auto line = next_line();
    if (!line)
        return std::nullopt;
    // "7f0000001000-7f0000002000 rw-s 00000000 00:01 1234 NAME"
    Area area{.is_daemons = line->ends_with(daemons_name_.view())};
    const char* end = line->data() + line->size();
    const char* dash = std::from_chars(&line->front(), end, area.addresses.begin, 16).ptr;
    const char* field = std::from_chars(dash + 1, end, area.addresses.end, 16).ptr + 1;
    area.protection = (field[0] == 'r' ? PROT_READ : 0) | (field[1] == 'w' ? PROT_WRITE : 0) |
                      (field[2] == 'x' ? PROT_EXEC : 0);
    for (int skipped = 0; skipped < 3; ++skipped)
        field = std::min(std::find(field, end, ' ') + 1, end);
    std::from_chars(field, end, area.inode);
    return area;
}

bool ProcessMaps::is_one_area_of(std::uint64_t daemon, AddressRange addresses) {
    std::array<char, 64> path{"/proc/self/map_files/"};
    char* dash =
        std::to_chars(path.data() + std::strlen(path.data()), path.end() - 1, addresses.begin, 16)
            .ptr;
    *dash = '-';
    std::to_chars(dash + 1, path.end(), addresses.end, 16);
    std::array<char, 64> target{};
    const long size =
        os::system_call(SYS_readlinkat, AT_FDCWD, path.data(), target.data(), target.size());
    return size > 0 && std::string_view(target.data(), size) == name_of_memory(daemon).view();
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

#include "daemon/os/device_file.h"

#include "common/error.h"

#include <fmt/core.h>

#include <filesystem>
#include <fstream>

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

namespace devmap::os {
namespace {

/// The number that starts a line of a file in sysfs.
std::optional<std::uint64_t> read_hex(const std::string& path, std::size_t line = 0) {
    std::ifstream file(path);
    for (std::string skipped; line > 0; --line)
        std::getline(file, skipped);
    std::uint64_t number = 0;
    return file >> std::hex >> number ? std::optional(number) : std::nullopt;
}

/// Returns false if the file is no UIO node.
bool describe_uio_map(const std::string& path, dev_t device, DeviceFile& file) {
    const std::string directory = fmt::format("/sys/dev/char/{}:{}", major(device), minor(device));
    std::error_code ignored;
    if (std::filesystem::read_symlink(directory + "/subsystem", ignored).filename() != "uio")
        return false;
    const std::uint64_t number = file.offset / page_size();
    const std::string map = fmt::format("{}/maps/map{}/", directory, number);
    const auto size = read_hex(map + "size");
    if (!size)
        throw std::runtime_error(fmt::format(
            "{} has no map {}; on a UIO node, OFFSET is the map's number times the page size, {}",
            path, number, page_size()));
    // Some drivers leave the odd bytes in the address, and do not count them in the size.
    const std::uint64_t counted = read_hex(map + "offset").value_or(0) % page_size();
    file.skew = counted != 0 ? counted : read_hex(map + "addr").value_or(0) % page_size();
    file.size = *size > counted ? *size - counted : *size;
    file.is_linear = false;
    file.uio_directory = directory;
    return true;
}

/// A PCI device's resourceN maps the whole page in which a small BAR lies.
std::size_t skew_of_bar(const std::string& path, const Descriptor& descriptor) {
    struct statfs volume{};
    std::error_code ignored;
    const std::filesystem::path file = std::filesystem::canonical(path, ignored);
    unsigned bar = 0;
    if (::fstatfs(descriptor.get(), &volume) != 0 || volume.f_type != SYSFS_MAGIC ||
        std::sscanf(file.filename().c_str(), "resource%u", &bar) != 1)
        return 0;
    return read_hex(file.parent_path() / "resource", bar).value_or(0) % page_size();
}

} // namespace

DeviceFile open_device_file(const std::string& path, std::uint64_t offset,
                            std::optional<std::size_t> size) {
    if (!is_page_aligned(offset))
        throw std::runtime_error(
            fmt::format("the offset {} in {} is not a multiple of the page size, {}", offset, path,
                        page_size()));
    // O_SYNC asks for an uncached mapping where the file is a window on hardware.
    DeviceFile file{Descriptor(::open(path.c_str(), O_RDWR | O_CLOEXEC | O_SYNC | O_NOCTTY)),
                    offset};
    file.path = path;
    struct stat status{};
    if (!file.descriptor || ::fstat(file.descriptor.get(), &status) != 0)
        fail(fmt::format("cannot open {} for reading and writing", path));

    if (S_ISREG(status.st_mode)) {
        const auto total = static_cast<std::uint64_t>(status.st_size);
        if (offset >= total || size.value_or(0) > total - offset)
            throw std::runtime_error(
                fmt::format("{} has {} bytes, too few for a register set of {} at offset {}", path,
                            total, size ? fmt::format("{} bytes", *size) : "any size", offset));
        file.size = total - offset;
        file.skew = skew_of_bar(path, file.descriptor);
    } else if (S_ISCHR(status.st_mode) && describe_uio_map(path, status.st_rdev, file)) {
        // A size may be given in whole pages, as mmap takes it.
        if (size.value_or(0) > round_up_to_page(file.size))
            throw std::runtime_error(
                fmt::format("map {} of {} has {} bytes, too few for a register set of {} bytes",
                            offset / page_size(), path, file.size, *size));
    } else if (size) {
        file.size = *size;
    } else {
        throw std::runtime_error(
            fmt::format("cannot tell the size of {0}; write reg=@{0}:OFFSET:SIZE", path));
    }
    if (size)
        file.size = file.skew != 0 ? std::min(file.size, *size) : *size;
    return file;
}

} // namespace devmap::os

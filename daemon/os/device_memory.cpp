#include "daemon/os/device_memory.h"

#include "common/error.h"
#include "daemon/os/random.h"

#include <boost/interprocess/mapped_region.hpp>
#include <fmt/core.h>

#include <fstream>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

namespace devmap::os {
namespace {

namespace interprocess = boost::interprocess;

struct Mappable {
    int descriptor;
    interprocess::mapping_handle_t get_mapping_handle() const { return {descriptor, false}; }
};

/// A UIO node has no size of its own. Its Nth page stands for its Nth map, which sysfs describes.
std::optional<std::size_t> uio_map_size(const struct stat& status, std::uint64_t offset) {
    std::ifstream file(fmt::format("/sys/dev/char/{}:{}/maps/map{}/size", major(status.st_rdev),
                                   minor(status.st_rdev), offset / page_size()));
    std::size_t size = 0;
    if (file >> std::hex >> size)
        return size;
    return std::nullopt;
}

std::size_t size_to_map(const std::string& path, const struct stat& status, std::uint64_t offset,
                        std::optional<std::size_t> wanted) {
    if (!S_ISREG(status.st_mode)) {
        if (const auto size = wanted ? wanted : uio_map_size(status, offset))
            return *size;
        throw std::runtime_error(
            fmt::format("cannot tell the size of {0}; write reg=@{0}:OFFSET:SIZE", path));
    }
    const auto total = static_cast<std::uint64_t>(status.st_size);
    if (offset >= total || wanted.value_or(0) > total - offset)
        throw std::runtime_error(
            fmt::format("{} has {} bytes, too few for a register set of {} at offset {}", path,
                        total, wanted ? fmt::format("{} bytes", *wanted) : "any size", offset));
    return wanted.value_or(total - offset);
}

Descriptor make_file(std::size_t size) {
    const std::string name = fmt::format("devmap-{}", DeviceMemory::owner_tag());
    Descriptor file(::memfd_create(name.c_str(), MFD_CLOEXEC | MFD_ALLOW_SEALING));
    if (!file || ::ftruncate(file.get(), static_cast<off_t>(size)) != 0 ||
        ::fcntl(file.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) != 0)
        return Descriptor(-errno);
    return file;
}

} // namespace

struct DeviceMemory::View : interprocess::mapped_region {
    using mapped_region::mapped_region;
};

std::shared_ptr<DeviceMemory> DeviceMemory::allocate(std::size_t size) {
    const auto refuse = [size](int error) {
        fail(fmt::format("cannot allocate {} bytes of device memory", size), error);
    };
    const std::size_t whole_pages = round_up_to_page(size);
    if (whole_pages == 0)
        refuse(EINVAL);
    Descriptor file = make_file(whole_pages);
    if (!file)
        refuse(file.error());
    try {
        return std::shared_ptr<DeviceMemory>(new DeviceMemory(std::move(file), 0, size, true));
    } catch (const interprocess::interprocess_exception& error) {
        refuse(error.get_native_error());
        throw;
    }
}

std::shared_ptr<DeviceMemory> DeviceMemory::open(const std::string& path, std::uint64_t offset,
                                                 std::optional<std::size_t> size) {
    if (!is_page_aligned(offset))
        throw std::runtime_error(
            fmt::format("the offset {} in {} is not a multiple of the page size, {}", offset, path,
                        page_size()));
    // O_SYNC asks for an uncached mapping where the file is a window on hardware.
    Descriptor file(::open(path.c_str(), O_RDWR | O_CLOEXEC | O_SYNC | O_NOCTTY));
    struct stat status{};
    if (!file || ::fstat(file.get(), &status) != 0)
        fail(fmt::format("cannot open {} for reading and writing", path));
    const std::size_t length = size_to_map(path, status, offset, size);
    try {
        return std::shared_ptr<DeviceMemory>(
            new DeviceMemory(std::move(file), offset, length, false));
    } catch (const interprocess::interprocess_exception& error) {
        fail(fmt::format("cannot map {} bytes of {}", length, path), error.get_native_error());
    }
}

DeviceMemory::DeviceMemory(Descriptor file, std::uint64_t offset, std::size_t size, bool watchable)
    : file_(std::move(file)), file_offset_(offset), watchable_(watchable),
      view_(std::make_unique<View>(Mappable{file_.get()}, interprocess::read_write,
                                   static_cast<interprocess::offset_t>(offset),
                                   round_up_to_page(size))),
      bytes_(static_cast<std::byte*>(view_->get_address()), size) {
    // Punching part of a huge page zeroes that part in place, which would lose its contents.
    if (watchable_)
        ::madvise(bytes_.data(), view_->get_size(), MADV_NOHUGEPAGE);
}

DeviceMemory::~DeviceMemory() = default;

void DeviceMemory::change_file() {
    const std::size_t size = view_->get_size();
    const Descriptor file = make_file(size);
    if (!file || ::mmap(bytes_.data(), size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED,
                        file.get(), 0) == MAP_FAILED)
        return;
    ::madvise(bytes_.data(), size, MADV_NOHUGEPAGE);
    ::dup3(file.get(), file_.get(), O_CLOEXEC);
    file_token_ = std::make_shared<char>();
}

std::uint64_t DeviceMemory::owner_tag() {
    static const std::uint64_t tag = random_number();
    return tag;
}

} // namespace devmap::os

#include "daemon/os/device_memory.h"

#include "common/error.h"
#include "daemon/os/random.h"

#include <fmt/core.h>

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::os {
namespace {

std::size_t memories = 0;
std::uint64_t last_number = 0;

Descriptor make_file(std::size_t size) {
    const std::string name = fmt::format("devmap-{}", DeviceMemory::owner_tag());
    Descriptor file(::memfd_create(name.c_str(), MFD_CLOEXEC | MFD_ALLOW_SEALING));
    if (!file || ::ftruncate(file.get(), static_cast<off_t>(size)) != 0 ||
        ::fcntl(file.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) != 0)
        return Descriptor(-errno);
    return file;
}

} // namespace

std::shared_ptr<DeviceMemory> DeviceMemory::allocate(std::size_t size) try {
    const std::size_t whole_pages = round_up_to_page(size);
    Descriptor file = whole_pages != 0 ? make_file(whole_pages) : Descriptor(-EINVAL);
    if (!file)
        fail("cannot make a file", file.error());
    return std::shared_ptr<DeviceMemory>(
        new DeviceMemory({.descriptor = std::move(file), .size = size}, true));
} catch (const std::system_error& error) {
    fail(fmt::format("cannot allocate {} bytes of device memory", size), error.code().value());
}

std::shared_ptr<DeviceMemory> DeviceMemory::open(const std::string& path, std::uint64_t offset,
                                                 std::optional<std::size_t> size) {
    DeviceFile file = open_device_file(path, offset, size);
    const std::size_t length = file.size;
    try {
        return std::shared_ptr<DeviceMemory>(new DeviceMemory(std::move(file), false));
    } catch (const std::system_error& error) {
        fail(fmt::format("cannot map {} bytes of {}", length, path), error.code().value());
    }
}

DeviceMemory::DeviceMemory(DeviceFile file, bool watchable)
    : number_(++last_number), file_(std::move(file)), watchable_(watchable),
      view_(descriptor(), file_.offset, round_up_to_page(file_.skew + file_.size)) {
    if (watchable_ && view_.pages().size() >= HugePageWatch::huge_page_size())
        huge_pages_.emplace(descriptor(), view_.pages().size());
    ++memories;
}

DeviceMemory::~DeviceMemory() {
    --memories;
}

std::size_t DeviceMemory::count() {
    return memories;
}

void DeviceMemory::populate(FileRange range) const {
    ::madvise(view_.pages().data() + range.offset, range.length, MADV_POPULATE_WRITE);
}

void DeviceMemory::populate_once(FileRange range) {
    if (range.offset < populated_.offset || range.end() > populated_.end())
        populate(populated_ = range);
}

std::uint64_t DeviceMemory::owner_tag() {
    static const std::uint64_t tag = random_number();
    return tag;
}

} // namespace devmap::os

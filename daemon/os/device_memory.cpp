#include "daemon/os/device_memory.h"

#include "common/error.h"
#include "daemon/os/log.h"
#include "daemon/os/random.h"
#include "libdevmap/os/exact_copy.h"

#include <fmt/core.h>

#include <atomic>
#include <unordered_set>
#include <vector>

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::os {
namespace {

std::unordered_set<DeviceMemory*> memories;
std::uint64_t last_number = 0;
std::vector<const DeviceMemory*> answered;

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

std::shared_ptr<DeviceMemory> DeviceMemory::answered_by(std::shared_ptr<Responder> responder,
                                                        std::size_t size) {
    Descriptor file = make_file(round_up_to_page(size));
    if (!file)
        fail("cannot make a file", file.error());
    std::shared_ptr<DeviceMemory> memory(
        new DeviceMemory({.descriptor = std::move(file), .size = size}, false));
    memory->responder_ = std::move(responder);
    const std::span<std::byte> pages = memory->view_.pages();
    if (::mprotect(pages.data(), pages.size(), PROT_NONE) != 0)
        fail("cannot reserve addresses for a model");
    answered.push_back(memory.get());
    return memory;
}

std::pair<const DeviceMemory*, std::uint64_t>
DeviceMemory::answered_at(const volatile void* address) {
    for (const DeviceMemory* memory : answered) {
        const std::span<std::byte> pages = memory->view_.pages();
        if (const std::uint64_t offset = std::uintptr_t(address) - std::uintptr_t(pages.data());
            offset < pages.size())
            return {memory, offset};
    }
    return {};
}

DeviceMemory::DeviceMemory(DeviceFile file, bool watchable)
    : number_(++last_number), file_(std::move(file)), watchable_(watchable),
      view_(descriptor(), file_.offset, round_up_to_page(file_.skew + file_.size)) {
    if (watchable_ && view_.pages().size() >= HugePageWatch::huge_page_size())
        huge_pages_.emplace(descriptor(), view_.pages().size());
    memories.insert(this);
}

DeviceMemory::~DeviceMemory() {
    memories.erase(this);
    std::erase(answered, this);
}

std::size_t DeviceMemory::count() {
    return memories.size();
}

std::pair<std::shared_ptr<DeviceMemory>, std::uint64_t>
DeviceMemory::with_frame(std::uint32_t frame) {
    std::pair<std::shared_ptr<DeviceMemory>, std::uint64_t> found;
    for (DeviceMemory* memory : memories) {
        if (const auto offset = memory->offset_of_frame(frame)) {
            if (found.first)
                return {};
            found = {memory->shared_from_this(), *offset};
        }
    }
    return found;
}

std::optional<std::uint64_t> DeviceMemory::offset_of_frame(std::uint32_t frame) const {
    const std::span<std::byte> pages = view_.pages();
    const auto first = static_cast<std::uint32_t>(std::uintptr_t(pages.data()) / page_size());
    const std::uint64_t offset = std::uint64_t{frame - first} * page_size();
    return offset < pages.size() ? std::optional(offset) : std::nullopt;
}

bool DeviceMemory::transfer(std::uint64_t offset, std::span<std::byte> bytes, bool is_write) const {
    if (responder_)
        return responder_->transfer(offset, bytes, is_write);
    std::atomic_thread_fence(std::memory_order_seq_cst);
    access_exactly(view_.pages().data() + offset, bytes, is_write);
    return true;
}

void DeviceMemory::transfer_for_driver(std::uint64_t offset, std::span<std::byte> bytes,
                                       bool is_write) const {
    if (transfer(offset, bytes, is_write))
        return;
    log::complain(fmt::format("model {}: bus error in the driver's {} of {} bytes at {:#x}",
                              responder_->name(), is_write ? "write" : "read", bytes.size(),
                              offset));
    std::fill(bytes.begin(), bytes.end(), std::byte{0xff});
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

#pragma once

#include "daemon/os/device_file.h"
#include "daemon/os/huge_page_watch.h"
#include "daemon/os/responder.h"

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

namespace devmap::os {

/// Memory that the daemon and its clients all map: a register set, or a driver's allocation.
/// The factories throw, with a message that names the cause.
class DeviceMemory : public std::enable_shared_from_this<DeviceMemory> {
public:
    /// Zeroed whole pages, sealed against resizing.
    static std::shared_ptr<DeviceMemory> allocate(std::size_t size);
    /// Part of a UIO node, a PCI resource or an ordinary file. No `size` means all the rest.
    static std::shared_ptr<DeviceMemory> open(const std::string& path, std::uint64_t offset,
                                              std::optional<std::size_t> size);
    /// Only addresses, every touch of which faults. No client is ever given any of it.
    static std::shared_ptr<DeviceMemory> answered_by(std::shared_ptr<Responder> responder,
                                                     std::size_t size);
    DeviceMemory(const DeviceMemory&) = delete;
    DeviceMemory& operator=(const DeviceMemory&) = delete;
    ~DeviceMemory();

    /// How many there are. Each takes a descriptor.
    static std::size_t count();

    /// The memory that has this page of the daemon's addresses, and the page's offset there. A
    /// driver's mmap entry point returns only an int, so only the low bits of the page's number are
    /// compared. Null unless exactly one memory has such a page.
    static std::pair<std::shared_ptr<DeviceMemory>, std::uint64_t> with_frame(std::uint32_t frame);
    /// The offset of that page in this memory, if it has it.
    std::optional<std::uint64_t> offset_of_frame(std::uint32_t frame) const;

    /// A random number that stands for this process. Allocated memory is named "devmap-NUMBER",
    /// by which a client tells one daemon's mappings from all else in /proc/self/maps.
    static std::uint64_t owner_tag();

    /// Never 0, and never used again.
    std::uint64_t number() const { return number_; }

    /// The daemon's own view, of the size that was asked for. Whole pages are mapped.
    std::span<std::byte> bytes() const { return view_.pages().subspan(file_.skew, file_.size); }
    const DeviceFile& file() const { return file_; }
    int descriptor() const { return file_.descriptor.get(); }
    /// Whether userfaultfd can watch it, and its pages may be punched.
    bool is_watchable() const { return watchable_; }

    /// Null for real memory.
    Responder* responder() const { return responder_.get(); }
    /// The memory that has a responder and this address, if any, and the offset there.
    static std::pair<const DeviceMemory*, std::uint64_t> answered_at(const volatile void* address);
    /// One access, to either kind. Returns false for a bus error.
    bool transfer(std::uint64_t offset, std::span<std::byte> bytes, bool is_write) const;
    /// The same, but a bus error is logged, and reads as all ones.
    void transfer_for_driver(std::uint64_t offset, std::span<std::byte> bytes, bool is_write) const;

    /// Null if the memory is too small for a huge page, or is never punched.
    HugePageWatch* huge_pages() { return huge_pages_ ? &*huge_pages_ : nullptr; }
    /// Gives allocated memory each page of the range that it does not have yet.
    void populate(FileRange range) const;
    /// The same, but with no system call if these are the pages that it was given last time.
    void populate_once(FileRange range);

private:
    DeviceMemory(DeviceFile file, bool watchable);

    std::uint64_t number_;
    DeviceFile file_;
    bool watchable_;
    SharedView view_;
    FileRange populated_;
    std::shared_ptr<Responder> responder_;
    std::optional<HugePageWatch> huge_pages_;
};

} // namespace devmap::os

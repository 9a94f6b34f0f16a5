#pragma once

#include "libdevmap/os/descriptor.h"

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

namespace devmap::os {

/// Memory that the daemon and its clients all map: a register set, or a driver's allocation.
/// The factories throw, with a message that names the cause.
class DeviceMemory {
public:
    /// Zeroed whole pages, sealed against resizing.
    static std::shared_ptr<DeviceMemory> allocate(std::size_t size);
    /// Part of a UIO node, a PCI resource or an ordinary file. No `size` means all the rest.
    static std::shared_ptr<DeviceMemory> open(const std::string& path, std::uint64_t offset,
                                              std::optional<std::size_t> size);
    ~DeviceMemory();

    /// A random number that stands for this process. Allocated memory is named "devmap-NUMBER",
    /// by which a client tells one daemon's mappings from all else in /proc/self/maps.
    static std::uint64_t owner_tag();

    /// The daemon's own view, of the size that was asked for. Whole pages are mapped.
    std::span<std::byte> bytes() const { return bytes_; }
    int descriptor() const { return file_.get(); }
    std::uint64_t file_offset() const { return file_offset_; }
    /// Whether userfaultfd can watch it, and its pages may be punched.
    bool is_watchable() const { return watchable_; }

    /// Puts a new, empty file behind allocated memory, at the same address and descriptor number.
    /// Does nothing if none can be made.
    void change_file();
    /// Changes with the file. Each handle keeps the one that its client maps, so the use count says
    /// how many map this file.
    const std::shared_ptr<void>& file_token() const { return file_token_; }

private:
    struct View;
    DeviceMemory(Descriptor file, std::uint64_t offset, std::size_t size, bool watchable);

    Descriptor file_;
    std::shared_ptr<void> file_token_ = std::make_shared<char>();
    std::uint64_t file_offset_;
    bool watchable_;
    std::unique_ptr<View> view_;
    std::span<std::byte> bytes_;
};

} // namespace devmap::os

#pragma once

#include "libdevmap/client/locks.h"
#include "libdevmap/client/private_descriptor.h"
#include "libdevmap/wire/mailbox.h"

#include <algorithm>
#include <array>
#include <mutex>

namespace devmap::client {

/// Descriptors that the library can do without: some that only hold places in the process's table,
/// and the device files that the daemon has lent. When the program has filled the table, they make
/// room for what a fault or a fork cannot do without.
class SpareDescriptors {
public:
    /// Takes as many as are missing and can be had.
    void restock();
    bool are_complete() const {
        return std::all_of(places.begin(), places.begin() + empty_places,
                           [](const PrivateDescriptor& place) { return place.is_set(); });
    }
    /// Returns false if there was none left.
    bool give_up();
    void follow_fork() { lock_.reset(); }

    /// Keeps a lent file, in place of the oldest. Returns its index among the mailbox's files.
    std::size_t keep_file(std::uint64_t file, os::Descriptor descriptor);
    /// Returns `action(index, descriptor)`. The index is past the last if there is no such file,
    /// and the descriptor negative if it has been closed.
    auto with_file(std::uint64_t file, auto action) {
        const std::lock_guard guard(lock_);
        const std::size_t index = std::find(files_.begin(), files_.end(), file) - files_.begin();
        return action(index, index < files_.size() ? places[empty_places + index].get() : -1);
    }
    void drop_files();

    /// A fork may need a new channel and the child's connection, while the service thread has an
    /// order's descriptor.
    static constexpr std::size_t empty_places = 3;
    std::array<PrivateDescriptor, empty_places + wire::Mailbox::file_count> places;

private:
    std::array<std::uint64_t, wire::Mailbox::file_count> files_{};
    std::size_t next_file_ = 0;
    SharedMutex lock_;
};

} // namespace devmap::client

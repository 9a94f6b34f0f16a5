// The kernel's userfaultfd interface, as far as devmap uses it. Results are 0 or an errno.
#pragma once

#include "libdevmap/os/descriptor.h"

#include <cstdint>
#include <span>

#include <linux/userfaultfd.h>

namespace devmap::os::userfaultfd {

/// A page that the kernel accepts as an argument and that programs leave unmapped.
constexpr std::uintptr_t vacant_address = 0x10000;

enum class Faults : bool { user_mode, user_and_kernel_mode };

/// A descriptor that reports minor and missing faults on shared memory, munmap and mremap.
Descriptor create(Faults faults);

bool is_one(int descriptor);

int watch(int descriptor, std::uintptr_t address, std::size_t length);

int unwatch(int descriptor, std::uintptr_t address, std::size_t length);

/// Whether the range lies in one watched mapping. Changes nothing.
/// `unreadable` is the address of any page that this process cannot read.
bool is_watched(int descriptor, std::uintptr_t address, std::size_t length,
                std::uintptr_t unreadable = vacant_address);

/// The same, but it waits while the kernel will not say, because an event has yet to be read.
bool is_watched_once_settled(int descriptor, std::uintptr_t address, std::size_t length,
                             std::uintptr_t unreadable);

/// Whether an munmap or mremap has happened whose caller still waits for its event to be read.
bool is_changing(int descriptor);
/// Returns once there is none.
void wait_until_settled(int descriptor);

/// Maps the file's pages and wakes the threads that wait for them. Returns how many bytes were
/// mapped before the first obstacle, or that obstacle, negated, if there were none.
long install(int descriptor, std::uintptr_t address, std::size_t length);

int wake(int descriptor, std::uintptr_t address, std::size_t length);

/// Makes accesses fail, the kernel's too, until the range is dropped. Needs Linux 6.6.
int poison(int descriptor, std::uintptr_t address, std::size_t length);

/// Never blocks. Returns the number of events, or a negated errno.
long read_events(int descriptor, std::span<uffd_msg> events);

} // namespace devmap::os::userfaultfd

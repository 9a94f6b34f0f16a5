// Windows: how the mprotect engine maps real hardware.
//
// The kernel's areas for device memory bear little handling. Once split they never merge, they
// cannot be handed to a child again, x86 loses track of their memory type, and some processors
// forbid PROT_NONE on them. So the pages of a `reg=@FILE` are only a reservation of addresses while
// they are not installed. Installing maps just those pages, as a *window*, and a window is never
// changed: whatever concerns any of it closes all of it, and the next access has it opened again.
#pragma once

#include "libdevmap/client/region_table.h"

namespace devmap::client {

/// Where some pages are in a device's file. See wire::FilePlace.
struct FilePosition {
    int file;
    std::uint64_t offset;
    std::uint64_t lead;
    bool is_linear;
};

// These return 0 or an errno. The caller has the table lock, in either way.

/// Maps the device over reserved addresses.
int open_window(AddressRange addresses, int protection, const FilePosition& position);
/// Closes, whole, each window that has any of these addresses.
int close_windows(AddressRange addresses);

/// Closes all, and lets none be opened until `resume_windows`, in the parent and in the child.
void suspend_windows();
void resume_windows();

} // namespace devmap::client

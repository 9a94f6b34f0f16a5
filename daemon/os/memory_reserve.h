// Heap that is set aside, so that what is under way when memory runs out can finish. Half a switch
// or half an unmap cannot be undone, but a new request can be refused.
#pragma once

namespace devmap::os::memory_reserve {

/// Sets the reserve aside if it is not, and has operator new fall back on it. Returns false while
/// memory is too short for that, and then nothing that takes more should be begun.
bool fill();
/// Gives the reserve back to malloc. Returns false if it was spent already.
bool spend();

} // namespace devmap::os::memory_reserve

#pragma once

#include "daemon/ddi/caller.h"

#include <array>
#include <cstdlib>
#include <functional>
#include <string>
#include <unordered_map>

namespace devmap::ddi {

// Memory that a driver must not read has contents that show in a debugger, and are no valid lock or
// pointer.
constexpr int fresh_byte = 0xba;
constexpr int freed_byte = 0xde;

/// Sleeps until `attempt` succeeds, and says in the log that `call` is waiting for `size` bytes.
void wait_for_memory(const char* call, std::size_t size, const std::function<bool()>& attempt);

/// Drivers' memory. Each block is malloc's own, so that AddressSanitizer sees it as it is.
class Heap {
public:
    struct Request {
        const char* call;
        const void* site; ///< The driver's instruction after the call.
        std::size_t size;
        bool may_sleep = true;
        bool zeroed = false;
        std::size_t alignment = 0;
    };

    /// Null for size 0, and if there is no memory and it may not sleep.
    void* allocate(const Request& request);
    /// Reports a block that is not allocated, and a size that is given and wrong.
    void free(const char* call, void* address, std::optional<std::size_t> size);
    bool contains(const void* address) const { return blocks_.contains(key_of(address)); }

    /// Logs the driver's blocks. They stay allocated, for LeakSanitizer to tell their whole stacks.
    void log_leaks(const Driver& driver) const;

private:
    struct Block {
        std::size_t size;
        Origin origin;
        const char* call;
        const void* site;
    };

    struct Free {
        void operator()(void* block) const { std::free(block); }
    };

    /// Not the address itself, which LeakSanitizer would take for a reference.
    static std::uintptr_t key_of(const void* address) { return ~std::uintptr_t(address); }
    static std::string describe_allocation(const Block& block);

    std::unordered_map<std::uintptr_t, Block> blocks_;
    /// The last small blocks to be freed, which keep their fill: malloc would write over it.
    std::array<std::unique_ptr<void, Free>, 256> resting_;
    std::size_t next_resting_ = 0;
};

} // namespace devmap::ddi

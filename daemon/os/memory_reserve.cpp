#include "daemon/os/memory_reserve.h"

#include <array>
#include <cstdlib>
#include <mutex>
#include <new>
#include <utility>

namespace devmap::os::memory_reserve {
namespace {

/// Small enough to come from the heap: a block with a mapping of its own would go back to the
/// kernel, and might not be had again. The pages are never touched.
constexpr std::size_t block_size = std::size_t{96} * 1024;

std::mutex lock;
/// Only every second block is ever freed. The blocks between them stay allocated, which keeps
/// malloc from handing the freed ones back to the kernel.
std::array<void*, 48> blocks{};
bool is_full = false;

void free_blocks() {
    for (std::size_t i = 0; i < blocks.size(); i += 2)
        std::free(std::exchange(blocks[i], nullptr));
}

} // namespace

bool fill() {
    const std::lock_guard guard(lock);
    if (is_full)
        return true;
    std::set_new_handler([] {
        if (!spend())
            throw std::bad_alloc();
    });
    is_full = true;
    for (void*& block : blocks) {
        if (block == nullptr)
            block = std::malloc(block_size);
        is_full = is_full && block != nullptr;
    }
    if (!is_full)
        free_blocks();
    return is_full;
}

bool spend() {
    const std::lock_guard guard(lock);
    free_blocks();
    return std::exchange(is_full, false);
}

} // namespace devmap::os::memory_reserve

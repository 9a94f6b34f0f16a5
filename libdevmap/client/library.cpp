#include "libdevmap/client/library.h"

#include <new>

namespace devmap::client {
namespace {

constinit Library library;
static_assert(std::is_trivially_destructible_v<Library>);

// A tree has no constant initialiser, so the table is made when the first connection is.
alignas(RegionTable) constinit std::array<std::byte, sizeof(RegionTable)> table_storage{};
constinit RegionTable* table = nullptr;

} // namespace

Library& Library::get() {
    return library;
}

bool Library::try_layout_lock_for_order() {
    const bool is_taken = layout_lock.try_lock();
    if (order_wants_layout_.exchange(is_taken ? 0 : 1) == 1 && is_taken)
        wake_all(order_wants_layout_);
    return is_taken;
}

void Library::let_service_go_first() {
    // The order may never come again.
    constexpr timespec patience{.tv_nsec = 20'000'000};
    if (order_wants_layout_ == 1 && !sleep_while(order_wants_layout_, 1, &patience))
        order_wants_layout_ = 0;
}

RegionTable& Library::regions() {
    if (table == nullptr)
        table = new (table_storage.data()) RegionTable;
    return *table;
}

void Library::add_region(const Region& region) {
    regions().insert(region);
    lowest_ = std::min(lowest_.load(), region.addresses.begin);
    highest_ = std::max(highest_.load(), region.addresses.end);
}

void Library::take_possession() {
    if (!is_own()) {
        regions().erase({0, UINTPTR_MAX});
        follow_fork();
    }
}

bool Library::touches_device(AddressRange addresses) {
    if (addresses.end <= lowest_ || addresses.begin >= highest_ || !is_own())
        return false;
    const TableView view;
    return regions().overlaps(addresses);
}

} // namespace devmap::client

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

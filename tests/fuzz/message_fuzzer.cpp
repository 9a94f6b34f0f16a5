// Whatever decodes must be safe to compute with, and must encode to the bytes that it came from.
#include "libdevmap/wire/codec.h"

#include <algorithm>
#include <cstdlib>

namespace {

using namespace devmap;

void require(bool holds) {
    if (!holds)
        std::abort();
}

void check_pages(wire::Range pages) {
    std::int64_t end = 0;
    require(!__builtin_add_overflow(pages.start, pages.length, &end));
    require(pages.length != 0 && pages.start % os::page_size() == 0 &&
            pages.length % os::page_size() == 0);
}

void check(const auto& /*message*/) {}
void check(const wire::Fault& fault) {
    check_pages({fault.offset, os::page_size()});
}
void check(const wire::Unmapped& unmapped) {
    check_pages(unmapped.pages);
}
void check(const wire::Map& map) {
    check_pages(map.pages);
    check_pages({map.address, map.pages.length});
}
void check(const wire::Open& open) {
    require(std::strlen(open.node.data()) < open.node.size());
}

template <typename Family>
void try_family(wire::Bytes packet) {
    const auto decoded = wire::decode<Family>(packet);
    if (!decoded)
        return;
    std::visit(
        [&](const auto& message) {
            check(message);
            const wire::Encoded again(message);
            require(again.bytes().size() + decoded->payload.size() == packet.size());
            require(std::equal(again.bytes().begin(), again.bytes().end(), packet.begin()));
        },
        decoded->message);
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    const wire::Bytes packet = std::as_bytes(std::span(data, size));
    try_family<wire::Notice>(packet);
    try_family<wire::Order>(packet);
    try_family<wire::Request>(packet);
    try_family<wire::Reply>(packet);
    return 0;
}

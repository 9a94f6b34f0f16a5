#include "libdevmap/client/bounce.h"

#include "libdevmap/client/library.h"

namespace devmap::client {
namespace {

/// Linux transfers no more in one call.
constexpr std::size_t longest_transfer = 0x7ffff000;

AddressRange addresses_of(const iovec& part) {
    return range_of(part.iov_base, std::min(part.iov_len, longest_transfer));
}

bool is_mapped(AddressRange addresses) {
    const std::uintptr_t page = addresses.begin & ~(os::page_size() - 1);
    return addresses.begin == addresses.end ||
           os::system_call(SYS_msync, page, addresses.end - page, MS_ASYNC) == 0;
}

/// How much of `addresses`, from its start, a copy can touch.
std::size_t accessible_length(AddressRange addresses, Direction direction) {
    std::uintptr_t reached = addresses.begin;
    bool is_cut = false;
    const auto advance = [&](std::uintptr_t end, bool is_allowed) {
        is_cut = is_cut || !is_allowed;
        reached = is_cut ? reached : end;
    };
    const TableView view;
    Library::get().regions().for_each(addresses, [&](const Region& part) {
        advance(part.addresses.begin, is_mapped({reached, part.addresses.begin}));
        advance(part.addresses.end,
                part.mapping != 0 && (part.protection & static_cast<int>(direction)) != 0);
    });
    advance(addresses.end, is_mapped({reached, addresses.end}));
    return reached - addresses.begin;
}

std::size_t accessible_length(Parts parts, Direction direction) {
    std::size_t total = 0;
    for (const iovec& part : parts) {
        const std::size_t length = accessible_length(addresses_of(part), direction);
        total += length;
        if (length != part.iov_len)
            break;
    }
    return std::min(total, longest_transfer);
}

} // namespace

Parts parts_of(const iovec* parts, std::size_t count) {
    return parts != nullptr && count <= IOV_MAX ? Parts(parts, count) : Parts();
}

bool touches_device(Parts parts) {
    return Library::get().has_mapped() &&
           std::any_of(parts.begin(), parts.end(), [](const iovec& part) {
               return Library::get().touches_device(addresses_of(part));
           });
}

Bounce::Bounce(Parts parts, Direction direction)
    : parts_(parts), direction_(direction), buffer_{nullptr, accessible_length(parts, direction)},
      memory_(buffer_.iov_len) {
    buffer_.iov_base = memory_.bytes().data();
    if (memory_ && direction == Direction::from_program)
        copy(buffer_.iov_len);
}

int Bounce::error() const {
    if (buffer_.iov_len == 0)
        return EFAULT;
    return memory_ ? 0 : ENOMEM;
}

ssize_t Bounce::finish(ssize_t result) const {
    // With MSG_TRUNC the result can be more than was stored.
    if (result > 0 && direction_ == Direction::to_program)
        copy(std::min(static_cast<std::size_t>(result), buffer_.iov_len));
    return result;
}

void Bounce::copy(std::size_t length) const {
    std::span<std::byte> ours = memory_.bytes().first(length);
    for (const iovec& part : parts_) {
        auto* theirs = static_cast<std::byte*>(part.iov_base);
        const std::size_t size = std::min(part.iov_len, ours.size());
        if (direction_ == Direction::to_program)
            std::copy_n(ours.data(), size, theirs);
        else
            std::copy_n(theirs, size, ours.data());
        ours = ours.subspan(size);
    }
}

} // namespace devmap::client

#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <unordered_map>

namespace devmap::ddi {

/// Memory for the structures that drivers know handles by. An address is used again only after
/// millions of others, so a driver that keeps a dead handle is caught, and does not reach a new
/// one.
class CookiePool {
public:
    static constexpr std::size_t slot_size = 256;

    CookiePool();
    CookiePool(const CookiePool&) = delete;
    CookiePool& operator=(const CookiePool&) = delete;
    ~CookiePool();

    /// Throws std::bad_alloc.
    void* take();
    void give_back(void* slot);

private:
    void leave_page(std::size_t page);

    std::span<std::byte> ring_;
    std::size_t next_ = 0;
    /// The slots in use on each page, plus one for the page that is being filled.
    std::unordered_map<std::size_t, std::size_t> users_;
};

} // namespace devmap::ddi

#pragma once

#include <cstdint>
#include <string_view>

#include <fmt/core.h>

namespace devmap::ddi {

/// Where an instruction is. It prints as "xx.so+0x1234", which addr2line turns into a line.
struct Site {
    /// Neither allocates, so a crash's handler may use them.
    static Site of(std::uintptr_t instruction);
    static Site of_call(const void* return_address) {
        return of(std::uintptr_t(return_address) - 1);
    }

    std::string_view file; ///< Empty if it is in none.
    std::uintptr_t base = 0;
    std::uintptr_t offset = 0;
};

} // namespace devmap::ddi

template <>
struct fmt::formatter<devmap::ddi::Site> : fmt::formatter<std::string_view> {
    auto format(const devmap::ddi::Site& site, format_context& context) const {
        return fmt::format_to(context.out(), "{}{}{:#x}", site.file, site.file.empty() ? "" : "+",
                              site.offset);
    }
};

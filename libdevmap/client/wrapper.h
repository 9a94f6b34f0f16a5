// What every wrapper of a libc function is made of.
#pragma once

#include "libdevmap/client/next_symbol.h"

#include <algorithm>
#include <cstddef>

/// The definition of a libc function that ours hides.
#define DEVMAP_NEXT(name) (::devmap::client::Next<#name>::get(&::name))

/// Exports a wrapper under one more name.
#define DEVMAP_ALIAS(other, name)                                                                  \
    DEVMAP_EXPORT [[gnu::alias(#name)]] decltype(name) alias_##other asm(#other)

/// What libc does when a fortified call is given too small a buffer.
extern "C" [[noreturn]] void __chk_fail();

namespace devmap::client {

template <std::size_t size>
struct SymbolName {
    constexpr SymbolName(const char (&name)[size]) { std::copy_n(name, size, text); }
    char text[size]{};
};

template <SymbolName name>
class Next {
public:
    template <typename Function>
    static Function* get(Function* /*ours*/) {
        static_cast<void>(is_found_on_loading);
        return reinterpret_cast<Function*>(symbol.get());
    }

    /// Null until the library's constructors have run.
    template <typename Function>
    static Function* if_known() {
        static_cast<void>(is_found_on_loading);
        return reinterpret_cast<Function*>(symbol.if_known());
    }

private:
    static inline constinit NextSymbol<void()> symbol{name.text};
    // So that a signal handler is never the first to ask the dynamic linker.
    static inline const bool is_found_on_loading = symbol.get() != nullptr;
};

/// Fails a call as libc would.
inline int fail(int error) {
    errno = error;
    return -1;
}

inline void check_fortified_length(std::size_t length, std::size_t capacity) {
    if (length > capacity)
        __chk_fail();
}

} // namespace devmap::client

#pragma once

#include <array>
#include <charconv>
#include <concepts>
#include <string_view>

namespace devmap::os {

/// Builds a short string without allocating, so also in a signal handler. Excess is cut off.
template <std::size_t capacity>
class TextBuffer {
public:
    TextBuffer& operator<<(std::string_view text) {
        size_ += text.copy(characters_.data() + size_, capacity - size_);
        return *this;
    }
    TextBuffer& operator<<(std::integral auto number) {
        std::array<char, 24> digits{};
        const char* end = std::to_chars(digits.begin(), digits.end(), number).ptr;
        return *this << std::string_view(digits.data(), end);
    }

    const char* c_str() const { return characters_.data(); }
    std::string_view view() const { return {characters_.data(), size_}; }

private:
    std::array<char, capacity + 1> characters_{};
    std::size_t size_ = 0;
};

} // namespace devmap::os

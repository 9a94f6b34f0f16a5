#include "daemon/ddi/device/properties.h"

#include "daemon/core/number.h"

#include <fmt/core.h>

#include <limits>

#include <sys/sunddi.h>

namespace devmap::ddi {
namespace {

using Bytes = Properties::Bytes;
using Type = Properties::Type;

/// Stands between an array's elements, where a comma would end the setting.
constexpr char separator = ':';

std::vector<std::string> split(const std::string& text) {
    std::vector<std::string> parts(text.empty() ? 0 : 1);
    for (const char character : text) {
        if (character == separator)
            parts.emplace_back();
        else
            parts.back() += character;
    }
    return parts;
}

/// It may be negative, or use the sign bit, as masks do.
template <typename Integer>
std::optional<Integer> parse_integer(std::string_view text) {
    text = core::trim_spaces(text);
    const bool negative = text.starts_with('-');
    const auto [error, magnitude] =
        core::parse_number(text.substr(negative ? 1 : 0), core::LeadingZero::octal);
    const std::uint64_t most = std::numeric_limits<std::make_unsigned_t<Integer>>::max();
    if (error != std::errc{} || magnitude > (negative ? most / 2 + 1 : most))
        return std::nullopt;
    return static_cast<Integer>(negative ? 0 - magnitude : magnitude);
}

template <typename Integer>
std::optional<Bytes> encode_integers(const std::string& text) {
    Bytes bytes;
    for (const std::string& part : split(text)) {
        const std::optional<Integer> value = parse_integer<Integer>(part);
        if (!value)
            return std::nullopt;
        bytes.append(reinterpret_cast<const char*>(&*value), sizeof(Integer));
    }
    return bytes;
}

/// For a driver that does not say whether it wants numbers or text. Only the plainest spellings are
/// taken for numbers, so that a value such as "4k" reaches it as the text that it always has.
template <typename Integer>
Bytes encode_guessing(const std::string& text) {
    for (std::string_view part : split(text)) {
        if (part.ends_with("iB") && part.size() > 2)
            part.remove_suffix(2);
        const std::size_t unit = part.find_first_not_of("-0123456789abcdefABCDEFxX");
        if (unit != std::string_view::npos && part.substr(unit) != "K" &&
            part.substr(unit) != "M" && part.substr(unit) != "G")
            return text + '\0';
    }
    return encode_integers<Integer>(text).value_or(text + '\0');
}

std::optional<Bytes> encode(const std::string& text, Type type) {
    switch (type) {
    case Type::any:
        return encode_guessing<int32_t>(text);
    case Type::int32:
        return encode_integers<int32_t>(text);
    case Type::int64:
        return encode_integers<int64_t>(text);
    case Type::bytes:
        return encode_guessing<int8_t>(text);
    case Type::string:
        return text + '\0';
    case Type::strings:
        break;
    }
    Bytes bytes;
    for (const std::string& part : split(text))
        bytes += part + '\0';
    return bytes;
}

bool is_text(Type type) {
    return type == Type::string || type == Type::strings;
}

bool can_read(Type made, Type wanted) {
    return made == wanted || made == Type::any || wanted == Type::any ||
           (is_text(made) && is_text(wanted));
}

} // namespace

void Properties::add_option(const std::string& name, const std::string& text) {
    options_[name] = {text};
}

Properties::Result Properties::find(dev_t dev, const std::string& name, Type type) {
    for (auto own = own_.lower_bound({name, 0}); own != own_.end() && own->first.first == name;
         ++own) {
        if ((dev == DDI_DEV_T_ANY || dev == own->first.second) && can_read(own->second.type, type))
            return {DDI_PROP_SUCCESS, own->second.bytes};
    }
    const auto found = options_.find(name);
    if (found == options_.end()) {
        const auto given = defaults_.find(name);
        if (given == defaults_.end() || !can_read(given->second.type, type))
            return {DDI_PROP_NOT_FOUND};
        return {DDI_PROP_SUCCESS, given->second.bytes};
    }
    Option& option = found->second;
    std::optional<Bytes> bytes = encode(option.text, type);
    if (!bytes) {
        option.misread_as = type;
        return {DDI_PROP_CANNOT_DECODE};
    }
    option.was_read = true;
    return {DDI_PROP_SUCCESS, std::move(*bytes)};
}

void Properties::set(dev_t dev, const std::string& name, Type type, Bytes bytes) {
    own_.insert_or_assign({name, dev}, Value{type, std::move(bytes)});
}

std::optional<std::string> Properties::misread_option() const {
    for (const auto& [name, option] : options_) {
        if (option.misread_as && !option.was_read)
            return fmt::format("in {}={}, the driver wants a number of at most {} bits", name,
                               option.text, option.misread_as == Type::int32 ? 32 : 64);
    }
    return std::nullopt;
}

std::vector<std::string> Properties::unread_options() const {
    std::vector<std::string> names;
    for (const auto& [name, option] : options_) {
        if (!option.was_read)
            names.push_back(name);
    }
    return names;
}

} // namespace devmap::ddi

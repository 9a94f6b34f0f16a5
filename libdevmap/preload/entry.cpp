#include "libdevmap/preload/entry.h"

#include "libdevmap/client/scratch.h"

#include <atomic>
#include <charconv>
#include <cstdlib>
#include <cstring>
#include <functional>

namespace devmap::preload {
namespace {

constinit std::atomic<const char*> saved_list{nullptr};

/// A copy, since programs clear their environment, and some write their titles over it.
[[gnu::constructor]] void save_list() {
    const char* list = std::getenv(entry_list_variable);
    if (list == nullptr)
        return;
    const std::size_t size = std::strlen(list) + 1;
    if (std::byte* copy = client::map_pages(size))
        saved_list = static_cast<const char*>(std::memcpy(copy, list, size));
}

/// Takes what comes before `separator` off the text, and the separator too.
std::string_view take_field(std::string_view& text, char separator) {
    const std::string_view field = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(field.size() + 1, text.size()));
    return field;
}

std::uint64_t take_number(std::string_view& text) {
    const std::string_view digits = take_field(text, ' ');
    std::uint64_t number = 0;
    std::from_chars(digits.data(), digits.data() + digits.size(), number);
    return number;
}

std::optional<Entry> first_entry(auto is_wanted) {
    EntryList entries;
    std::optional<Entry> entry = entries.next();
    while (entry && !is_wanted(*entry))
        entry = entries.next();
    return entry;
}

} // namespace

std::uint64_t Entry::inode() const {
    // Far above the numbers that the real file systems hand out.
    return std::uint64_t{1} << 48 | std::hash<std::string_view>()(path) >> 16;
}

EntryList::EntryList() {
    // Another library's constructor may be here before ours.
    if (const char* list = saved_list ? saved_list.load() : std::getenv(entry_list_variable))
        rest_ = list;
}

std::optional<Entry> EntryList::next() {
    if (rest_.empty())
        return std::nullopt;
    std::string_view line = take_field(rest_, '\n');
    return Entry{take_number(line) != 0,
                 static_cast<mode_t>(take_number(line)),
                 take_number(line),
                 take_field(line, '\t'),
                 line,
                 count_++};
}

std::optional<Entry> find_entry(std::string_view path) {
    if (!path.starts_with("/dev") && !path.starts_with("/sys") && !path.starts_with("/proc"))
        return std::nullopt;
    return first_entry([path](const Entry& entry) { return entry.path == path; });
}

std::optional<Entry> entry_at(std::uint32_t index) {
    return first_entry([index](const Entry& entry) { return entry.index == index; });
}

Entry entry_of_node(std::string_view name) {
    return first_entry(
               [name](const Entry& entry) { return !entry.is_link() && entry.target == name; })
        .value_or(Entry{.mode = S_IFCHR | 0660});
}

bool mentions_entry(std::string_view path) {
    EntryList entries;
    for (auto entry = entries.next(); entry && entry->is_root; entry = entries.next()) {
        for (std::string_view rest = path; !rest.empty();) {
            if (take_field(rest, '/') == entry->name())
                return true;
        }
    }
    return false;
}

} // namespace devmap::preload

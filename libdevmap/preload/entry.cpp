#include "libdevmap/preload/entry.h"

#include "libdevmap/client/scratch.h"
#include "libdevmap/os/text_buffer.h"

#include <atomic>
#include <bitset>
#include <charconv>
#include <cstdlib>
#include <cstring>
#include <functional>

namespace devmap::preload {
namespace {

struct List {
    std::string_view whole;
    std::size_t size_of_roots = 0;
};

List measure(const char* list) {
    const std::string_view whole = list != nullptr ? list : "";
    const std::size_t first_other = whole.find("\n0 ");
    return {whole, first_other != std::string_view::npos ? first_other + 1 : whole.size()};
}

constinit List saved_list;
/// By their hashes. It spares nearly every call that takes a path a search of the list.
constinit std::bitset<4096> saved_root_names;
constinit std::atomic<bool> is_list_saved{false};

std::size_t bit_of_name(std::string_view name) {
    return std::hash<std::string_view>()(name) % saved_root_names.size();
}

/// A copy, since programs clear their environment, and some write their titles over it.
[[gnu::constructor]] void save_list() {
    const char* list = std::getenv(entry_list_variable);
    if (list == nullptr)
        return;
    const std::size_t size = std::strlen(list) + 1;
    if (std::byte* copy = client::map_pages(size)) {
        saved_list = measure(static_cast<const char*>(std::memcpy(copy, list, size)));
        EntryList roots = EntryList::roots();
        while (const auto root = roots.next())
            saved_root_names[bit_of_name(root->name())] = true;
        is_list_saved = true;
    }
}

List current_list() {
    // Another library's constructor may be here before ours.
    return is_list_saved ? saved_list : measure(std::getenv(entry_list_variable));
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

using Pattern = os::TextBuffer<longest_entry_path + 2>;

std::optional<Entry> first_entry(const Pattern& pattern, auto is_wanted) {
    EntryList entries;
    std::optional<Entry> entry = entries.next_with(pattern.view());
    while (entry && !is_wanted(*entry))
        entry = entries.next_with(pattern.view());
    return entry;
}

} // namespace

std::uint64_t Entry::inode() const {
    // Far above the numbers that the real file systems hand out.
    return std::uint64_t{1} << 48 | std::hash<std::string_view>()(path) >> 16;
}

EntryList::EntryList() : EntryList(current_list().whole) {}

EntryList EntryList::roots() {
    const List list = current_list();
    return EntryList(list.whole.substr(0, list.size_of_roots));
}

std::optional<Entry> EntryList::next() {
    if (rest_.empty())
        return std::nullopt;
    const auto offset = static_cast<std::uint32_t>(whole_.size() - rest_.size());
    std::string_view line = take_field(rest_, '\n');
    return Entry{take_number(line) != 0,
                 static_cast<mode_t>(take_number(line)),
                 take_number(line),
                 take_field(line, '\t'),
                 line,
                 offset};
}

std::optional<Entry> EntryList::next_with(std::string_view text) {
    const void* found =
        rest_.empty() ? nullptr : ::memmem(rest_.data(), rest_.size(), text.data(), text.size());
    if (found == nullptr)
        return std::nullopt;
    rest_.remove_prefix(rest_.rfind('\n', static_cast<const char*>(found) - rest_.data()) + 1);
    return next();
}

std::optional<Entry> find_entry(std::string_view path) {
    if (!path.starts_with("/dev") && !path.starts_with("/sys") && !path.starts_with("/proc") &&
        !path.starts_with("/run"))
        return std::nullopt;
    return first_entry(Pattern() << " " << path << "\t",
                       [path](const Entry& entry) { return entry.path == path; });
}

std::optional<Entry> entry_at(std::uint32_t offset) {
    EntryList entries;
    entries.seek(offset);
    return entries.next();
}

Entry entry_of_node(std::string_view name) {
    return first_entry(
               Pattern() << "\t" << name << "\n",
               [name](const Entry& entry) { return !entry.is_link() && entry.target == name; })
        .value_or(Entry{.mode = S_IFCHR | 0660});
}

bool is_name_of_root(std::string_view name) {
    return (!is_list_saved || saved_root_names[bit_of_name(name)]) &&
           EntryList::roots().next_with((Pattern() << "/" << name << "\t").view()).has_value();
}

bool mentions_entry(std::string_view path) {
    for (std::string_view rest = path; !rest.empty();) {
        if (const std::string_view name = take_field(rest, '/');
            !name.empty() && is_name_of_root(name))
            return true;
    }
    return false;
}

} // namespace devmap::preload

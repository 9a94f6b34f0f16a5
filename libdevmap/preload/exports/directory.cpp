// Listings of the directories that have entries, or are entries. Entries follow the real files.
#include "libdevmap/os/syscall.h"
#include "libdevmap/preload/place.h"
#include "libdevmap/preload/stand_ins.h"
#include "libdevmap/preload/wrapper.h"

#include <cstdlib>
#include <cstring>

#include <dirent.h>
#include <glob.h>

namespace devmap::preload {
namespace {

/// What we add to one open directory, once its real files have been read.
struct Listing {
    std::atomic<DIR*> stream{nullptr};
    std::string_view path;
    bool is_stand_in = false; ///< It has no real files, and we give its dots too.
    std::size_t dots_given = 0;
    std::optional<EntryList> rest;
    dirent record{};
};

constinit std::array<Listing, 32> listings;

Listing* find_listing(const DIR* stream) {
    const auto is_its = [stream](const Listing& each) { return each.stream == stream; };
    auto* found = std::find_if(listings.begin(), listings.end(), is_its);
    return stream != nullptr && found != listings.end() ? found : nullptr;
}

/// Null if too many are open.
Listing* start_listing(DIR* stream, std::string_view path, bool is_stand_in) {
    for (Listing& listing : listings) {
        if (DIR* vacant = nullptr; listing.stream.compare_exchange_strong(vacant, stream)) {
            listing.path = path;
            listing.is_stand_in = is_stand_in;
            listing.dots_given = 0;
            listing.rest.emplace();
            return &listing;
        }
    }
    return nullptr;
}

bool is_same_directory(const struct stat& one, std::string_view path) {
    struct stat other{};
    return os::system_call(SYS_newfstatat, AT_FDCWD, (EntryPath() << path).c_str(), &other, 0) ==
               0 &&
           one.st_dev == other.st_dev && one.st_ino == other.st_ino;
}

/// The first entry of a real directory that `is_wanted`.
std::optional<Entry> entry_in(int directory, const char* path, auto is_wanted) {
    std::optional<struct stat> status;
    EntryList entries = EntryList::roots();
    while (const auto entry = entries.next()) {
        if (!is_wanted(*entry))
            continue;
        if (!status)
            os::system_call(SYS_newfstatat, directory, path, &status.emplace(), AT_EMPTY_PATH);
        if (is_same_directory(*status, entry->directory()))
            return entry;
    }
    return std::nullopt;
}

std::optional<Entry> any_entry_in(int directory, const char* path) {
    // The list is sorted, so each directory is looked at once.
    return entry_in(directory, path, [last = std::string_view()](const Entry& entry) mutable {
        return std::exchange(last, entry.directory()) != entry.directory();
    });
}

/// An entry stands in the place of a real file with its name.
bool is_replaced(DIR* stream, std::string_view name) {
    return is_name_of_root(name) && entry_in(::dirfd(stream), "", [name](const Entry& entry) {
                                        return entry.name() == name;
                                    }).has_value();
}

dirent* record_of(Listing& listing, const Entry& entry, std::string_view name) {
    listing.record = {.d_ino = entry.inode(),
                      .d_reclen = sizeof(dirent),
                      .d_type = static_cast<unsigned char>(IFTODT(entry.mode))};
    name.copy(listing.record.d_name, sizeof listing.record.d_name - 1);
    return &listing.record;
}

dirent* next_entry(Listing& listing) {
    if (listing.is_stand_in && listing.dots_given < 2)
        return record_of(listing, {.mode = S_IFDIR, .path = listing.path},
                         std::string_view("..").substr(0, ++listing.dots_given));
    while (const auto entry = listing.rest->next()) {
        if (entry->directory() == listing.path && !entry->is_hidden())
            return record_of(listing, *entry, entry->name());
    }
    return nullptr;
}

/// Closes the stream if too many are open.
DIR* as_stand_in(DIR* stream, const Entry& entry) {
    if (stream == nullptr || start_listing(stream, entry.path, true))
        return stream;
    closedir(stream);
    errno = EMFILE;
    return nullptr;
}

using Filter = int (*)(const dirent*);
using Order = int (*)(const dirent**, const dirent**);

/// Returns whether there was memory for it.
bool append_copy(dirent**& list, int& count, const dirent& record) {
    void* longer = ::reallocarray(static_cast<void*>(list), count + 1, sizeof(dirent*));
    if (longer == nullptr)
        return false;
    list = static_cast<dirent**>(longer);
    void* copy = std::malloc(sizeof record);
    if (copy == nullptr)
        return false;
    const std::size_t size = offsetof(dirent, d_name) + std::strlen(record.d_name) + 1;
    list[count++] = static_cast<dirent*>(std::memcpy(copy, &record, size));
    return true;
}

} // namespace

DEVMAP_EXPORT DIR* opendir(const char* path) {
    const Place place(AT_FDCWD, path);
    const Entry* entry = place.entry();
    if (entry == nullptr || !entry->is_directory())
        return DEVMAP_NEXT(opendir)(place.path());

    const int descriptor = as_libc_result<int>(open_stand_in(*entry, O_CLOEXEC));
    return descriptor < 0 ? nullptr : fdopendir(descriptor);
}

DEVMAP_EXPORT DIR* fdopendir(int descriptor) {
    const auto entry = entry_behind(descriptor);
    if (entry && !entry->is_directory()) {
        errno = ENOTDIR;
        return nullptr;
    }
    DIR* stream = DEVMAP_NEXT(fdopendir)(descriptor);
    return entry ? as_stand_in(stream, *entry) : stream;
}

DEVMAP_EXPORT dirent* readdir(DIR* stream) {
    Listing* listing = find_listing(stream);
    dirent* record = listing != nullptr ? nullptr : DEVMAP_NEXT(readdir)(stream);
    while (record && is_replaced(stream, record->d_name))
        record = DEVMAP_NEXT(readdir)(stream);
    if (record != nullptr)
        return record;
    // Asked only now, so that it does not matter how the directory was opened.
    if (const auto entry = listing == nullptr ? any_entry_in(::dirfd(stream), "") : std::nullopt)
        listing = start_listing(stream, entry->directory(), false);
    return listing != nullptr ? next_entry(*listing) : nullptr;
}
DEVMAP_ALIAS(readdir64, readdir);

DEVMAP_EXPORT void rewinddir(DIR* stream) noexcept {
    Listing* listing = find_listing(stream);
    if (listing != nullptr && listing->is_stand_in) {
        listing->dots_given = 0;
        listing->rest.emplace();
        return;
    }
    if (listing != nullptr)
        listing->stream = nullptr;
    DEVMAP_NEXT(rewinddir)(stream);
}

DEVMAP_EXPORT int closedir(DIR* stream) {
    if (Listing* listing = find_listing(stream))
        listing->stream = nullptr;
    return DEVMAP_NEXT(closedir)(stream);
}

// libc's scandir and glob read directories past the wrappers.

DEVMAP_EXPORT int scandir(const char* path, dirent*** result, Filter filter, Order order) {
    if (const Place place(AT_FDCWD, path); !place.entry() && !any_entry_in(AT_FDCWD, place.path()))
        return DEVMAP_NEXT(scandir)(place.path(), result, filter, order);
    DIR* stream = opendir(path);
    if (stream == nullptr)
        return -1;
    dirent** list = nullptr;
    int count = 0;
    bool has_memory = true;
    for (const dirent* record = nullptr; has_memory && (record = readdir(stream)) != nullptr;)
        has_memory = (filter && filter(record) == 0) || append_copy(list, count, *record);
    closedir(stream);
    if (!has_memory) {
        std::for_each_n(list, count, std::free);
        std::free(static_cast<void*>(list));
        return fail(ENOMEM);
    }
    if (order != nullptr)
        std::sort(list, list + count, [order](const dirent* one, const dirent* other) {
            return order(&one, &other) < 0;
        });
    *result = list;
    return count;
}
DEVMAP_ALIAS(scandir64, scandir);

DEVMAP_EXPORT int glob(const char* pattern, int flags, int (*on_error)(const char*, int),
                       glob_t* found) noexcept {
    const std::string_view text = pattern != nullptr ? pattern : "";
    if ((flags & GLOB_ALTDIRFUNC) != 0 || found == nullptr ||
        (!text.starts_with("/dev/") && !text.starts_with("/sys/")))
        return DEVMAP_NEXT(glob)(pattern, flags, on_error, found);
    found->gl_opendir = [](const char* path) -> void* { return opendir(path); };
    found->gl_readdir = [](void* stream) { return readdir(static_cast<DIR*>(stream)); };
    found->gl_closedir = [](void* stream) { closedir(static_cast<DIR*>(stream)); };
    found->gl_stat = ::stat;
    found->gl_lstat = ::lstat;
    const int result = DEVMAP_NEXT(glob)(pattern, flags | GLOB_ALTDIRFUNC, on_error, found);
    found->gl_flags &= ~GLOB_ALTDIRFUNC;
    return result;
}
DEVMAP_ALIAS(glob64, glob);

} // namespace devmap::preload

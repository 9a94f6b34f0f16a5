#include "libdevmap/preload/place.h"

#include "libdevmap/preload/console.h"
#include "libdevmap/preload/descriptors.h"
#include "libdevmap/preload/stand_ins.h"

#include <climits>
#include <cstring>

namespace devmap::preload {
namespace {

/// Follows a path as the kernel would if the entries were real.
class Walk {
public:
    static constexpr std::size_t memory_size = 4 * std::size_t{PATH_MAX};

    explicit Walk(const client::Scratch& memory) : memory_(memory) {}

    /// If the path ends at no entry, what to give libc in its place. Null if it will do itself.
    const char* substitute = nullptr;

    std::optional<Entry> follow(int directory, std::string_view path, bool follow_last_link) {
        if (!memory_ || !push(path) || (!path.starts_with('/') && !start_at(directory)))
            return std::nullopt;
        std::optional<Entry> entry = find_entry(here());
        bool has_passed_entry = entry.has_value();
        for (int links = 0; links <= max_links;) {
            const std::string_view name = take_name();
            if (name.empty())
                return end_at(entry, has_passed_entry);
            if (name == ".." && !entry && !is_real_directory())
                break;
            if (!step(name))
                break;
            // A directory that is an entry has no real files.
            const bool must_be_entry = entry && name != "..";
            entry = find_entry(here());
            if (entry ? entry->is_hidden() : must_be_entry) {
                substitute = no_such_file;
                break;
            }
            has_passed_entry = has_passed_entry || entry;
            if (rest_.empty() && !follow_last_link)
                return end_at(entry, has_passed_entry);
            if (const std::string_view target = link_target(entry); !target.empty()) {
                ++links;
                if (!step("..") || !push(target))
                    break;
                entry = find_entry(here());
            } else if (entry && !entry->is_directory() && !rest_.empty()) {
                substitute = below_a_file;
                break;
            }
        }
        return std::nullopt;
    }

private:
    static constexpr int max_links = 40;
    /// Not even root can make the first.
    static constexpr const char* no_such_file = "/proc/0/none";
    static constexpr const char* below_a_file = "/dev/null/";

    std::optional<Entry> end_at(const std::optional<Entry>& entry, bool has_passed_entry) {
        if (!entry && has_passed_entry)
            substitute = length_ != 0 ? buffer(0) : "/";
        return entry;
    }

    // The memory holds where we are, a link's target, and at its end what is left to follow.
    char* buffer(std::size_t index) const {
        return reinterpret_cast<char*>(memory_.bytes().data()) + index * PATH_MAX;
    }
    std::string_view here() const { return {buffer(0), length_}; }

    bool start_at(int directory) {
        if (const auto entry = entry_behind(directory)) {
            move_to(entry->path.copy(buffer(0), PATH_MAX - 1));
            return true;
        }
        const auto link = os::TextBuffer<31>() << "/proc/self/fd/" << directory;
        const long result =
            directory == AT_FDCWD
                ? os::system_call(SYS_getcwd, buffer(0), PATH_MAX - 1)
                : os::system_call(SYS_readlinkat, AT_FDCWD, link.c_str(), buffer(0), PATH_MAX - 1);
        length_ = buffer(0)[1] == '\0' ? 0 : std::strlen(buffer(0));
        return result > 0 && buffer(0)[0] == '/';
    }

    /// Puts `path` in front of what is left.
    bool push(std::string_view path) {
        if (rest_.size() + path.size() > 2 * std::size_t{PATH_MAX})
            return false;
        char* front = buffer(4) - rest_.size() - path.size();
        rest_ = {front, rest_.size() + path.copy(front, path.size())};
        if (path.starts_with('/'))
            move_to(0);
        return true;
    }

    std::string_view take_name() {
        rest_.remove_prefix(std::min(rest_.find_first_not_of('/'), rest_.size()));
        const std::string_view name = rest_.substr(0, rest_.find('/'));
        rest_.remove_prefix(name.size());
        return name;
    }

    bool step(std::string_view name) {
        if (name == "..") {
            move_to(length_ == 0 ? 0 : here().rfind('/'));
        } else if (name != ".") {
            if (length_ + 1 + name.size() >= PATH_MAX)
                return false;
            buffer(0)[length_] = '/';
            move_to(length_ + 1 + name.copy(buffer(0) + length_ + 1, name.size()));
        }
        return true;
    }

    void move_to(std::size_t length) {
        length_ = length;
        buffer(0)[length] = '\0';
    }

    /// A container may have no /sys at all, and the entries' links must still work there.
    bool is_real_directory() const {
        struct stat status{};
        return length_ == 0 || here() == "/sys" || here().starts_with("/sys/") ||
               (os::system_call(SYS_newfstatat, AT_FDCWD, buffer(0), &status, 0) == 0 &&
                S_ISDIR(status.st_mode));
    }

    /// Empty if we are not at a link.
    std::string_view link_target(const std::optional<Entry>& entry) {
        if (entry)
            return entry->is_link() ? entry->target : std::string_view();
        const long length =
            os::system_call(SYS_readlinkat, AT_FDCWD, buffer(0), buffer(1), PATH_MAX);
        const std::string_view target(buffer(1), static_cast<std::size_t>(std::max(length, 0L)));
        const auto node = node_behind_link(here(), target);
        return node ? std::string_view(buffer(1), node->view().copy(buffer(1), PATH_MAX)) : target;
    }

    const client::Scratch& memory_;
    std::size_t length_ = 0;
    std::string_view rest_;
};

/// A link to a node dangles, or leads to a real device of that name, or to a socket in /proc.
bool may_link_to_node(int directory, const char* path) {
    struct stat status{};
    return os::system_call(SYS_newfstatat, directory, path, &status, 0) != 0 ||
           S_ISCHR(status.st_mode) || S_ISSOCK(status.st_mode);
}

} // namespace

Place::Place(int directory, const char* path, int flags) : path_(path) {
    // The kernel looks first, so that a bad pointer gives EFAULT, not a crash.
    struct stat status{};
    const long result = os::system_call(SYS_newfstatat, directory, path, &status,
                                        AT_SYMLINK_NOFOLLOW | (flags & AT_EMPTY_PATH));
    // These say no more than that the real files are not as the entries are.
    if (result != 0 && result != -ENOENT && result != -ENOTDIR && result != -EACCES)
        return;

    const bool follows = (flags & AT_SYMLINK_NOFOLLOW) == 0;
    if (path == nullptr || *path == '\0') {
        if (const auto name = S_ISSOCK(status.st_mode) ? node_of(directory) : std::nullopt)
            entry_ = entry_of_node(name->node.view());
        else if (S_ISDIR(status.st_mode))
            entry_ = entry_behind(directory);
    } else if (is_path_of_own_console(path)) {
        entry_ = active_console();
    } else if (mentions_entry(path) || (*path != '/' && entry_behind(directory)) ||
               (follows && S_ISLNK(status.st_mode) && may_link_to_node(directory, path))) {
        Walk walk(memory_.emplace(Walk::memory_size));
        entry_ = walk.follow(directory, path, follows);
        if (walk.substitute != nullptr)
            path_ = walk.substitute;
    }
    if (entry_)
        path_ = entry_->is_directory() ? any_directory : any_device;
}

std::optional<EntryPath> node_behind_link(std::string_view path, std::string_view target) {
    if (!target.starts_with("socket:["))
        return std::nullopt;
    int descriptor = -1;
    std::from_chars(path.data() + (path.rfind('/') + 1), path.data() + path.size(), descriptor);
    const auto name = node_of(descriptor);
    // The link may be that of another process's descriptor with the same number.
    struct stat status{};
    if (!name || os::system_call(SYS_fstat, descriptor, &status) != 0 ||
        target != (os::TextBuffer<31>() << "socket:[" << status.st_ino << "]").view())
        return std::nullopt;
    const std::string_view listed = entry_of_node(name->node.view()).path;
    return listed.empty() ? EntryPath() << "/dev/" << name->node.view() : EntryPath() << listed;
}

long open_entry(const Entry& entry, int flags) {
    const bool is_only_a_place = (flags & O_PATH) != 0;
    if (is_only_a_place)
        flags &= O_CLOEXEC | O_DIRECTORY;
    const bool writes = (flags & O_ACCMODE) != O_RDONLY;
    if ((flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL))
        return -EEXIST;
    if (entry.is_directory())
        return writes ? -EISDIR : open_stand_in(entry, flags);
    if ((flags & O_DIRECTORY) != 0)
        return -ENOTDIR;
    if (entry.is_link())
        return is_only_a_place ? open_stand_in(entry, flags) : -ELOOP;
    if (writes && (entry.mode & S_IWUSR) == 0)
        return -EACCES;

    constexpr int meaningful = O_ACCMODE | O_APPEND | O_CLOEXEC | O_EXCL | O_NONBLOCK | O_SYNC;
    const long result = client::open_node(entry.target, flags & meaningful);
    // The file is there. What is missing is the daemon, and so the device.
    if (result == -ENOENT || result == -ECONNREFUSED)
        return -ENXIO;
    if (result >= 0 && (flags & O_APPEND) != 0)
        os::system_call(SYS_fcntl, result, F_SETFL, flags);
    if (result >= 0 && is_console(entry))
        adopt_console();
    return result;
}

} // namespace devmap::preload

// The functions of <devmap/files.h>.
#include "daemon/ddi/bug.h"
#include "daemon/ddi/device/state.h"

#include <devmap/files.h>

using namespace devmap;
using namespace devmap::ddi;

namespace {

/// What is wrong with it, or null.
const char* flaw_of_file(const devmap_file_t& file) {
    const std::string path = std::string(file.path != nullptr ? file.path : "") + "/";
    const auto has = [&path](const char* part) { return path.find(part) != std::string::npos; };
    const auto is_below = [&path](std::string_view top) {
        return path.starts_with(top) && path != top;
    };
    if (!is_below("/dev/") && !is_below("/proc/") && !is_below("/sys/") && !is_below("/run/udev/"))
        return "the path must be in /dev, /proc, /sys or /run/udev";
    if (has("//") || has("/./") || has("/../"))
        return "the path must have no empty part, no . and no ..";
    if (!File::can_be_shown(file.path) ||
        (S_ISLNK(file.mode) && (file.text == nullptr || !File::can_be_shown(file.text))))
        return "a path or a target must have 1 to 255 bytes, and no tab or newline";
    if (file.mode == 0 || S_ISREG(file.mode) || S_ISLNK(file.mode))
        return nullptr;
    if (!S_ISCHR(file.mode) && !S_ISDIR(file.mode))
        return "the mode must be 0, or have S_IFREG, S_IFLNK, S_IFCHR or S_IFDIR";
    return file.text != nullptr ? "a device or a directory has no text" : nullptr;
}

} // namespace

int devmap_add_file(dev_info_t* dip, const devmap_file_t* file) {
    const Device* device = Device::attaching(dip, __func__);
    if (device == nullptr)
        return -1;
    if (const char* flaw = flaw_of_file(*file)) {
        report_bug(__func__, "{}: {}", file->path != nullptr ? file->path : "NULL", flaw);
        return -1;
    }
    device->state().files.push_back(
        {.path = file->path,
         .mode = file->mode,
         .text = file->text != nullptr ? std::optional<std::string>(file->text) : std::nullopt,
         .minor_number = file->minor,
         .shown_major = getmajor(file->numbers),
         .shown_minor = getminor(file->numbers),
         .size = static_cast<std::uint64_t>(file->size)});
    return 0;
}

const char* devmap_regs_file(dev_info_t* dip, uint_t set, offset_t* offset) {
    const Device* device = Device::from(dip, __func__);
    const auto memory = device != nullptr ? device->register_set(set) : nullptr;
    if (!memory || memory->file().path.empty())
        return nullptr;
    if (offset != nullptr)
        *offset = static_cast<offset_t>(memory->file().offset);
    return memory->file().path.c_str();
}

int devmap_add_regs_file(dev_info_t* dip, const char* path, offset_t offset) {
    Device* device = Device::attaching(dip, __func__);
    return device == nullptr ? -1 : device->add_register_set([=] {
        return os::DeviceMemory::open(path, static_cast<std::uint64_t>(offset), std::nullopt);
    });
}

// Linux, and not the driver, describes a frame buffer in /sys and /proc, from what two ioctls say.
// We do the same, so that any driver with a node called fbN has these files.
#include "daemon/server/files.h"

#include <fmt/core.h>

#include <charconv>
#include <cstring>

#include <fcntl.h>
#include <linux/fb.h>
#include <linux/major.h>
#include <sys/stat.h>

namespace devmap::daemon {
namespace {

/// Is the caller's memory for the ioctls: its members are the only good addresses.
class Screen final : private ddi::UserMemory {
public:
    /// Returns whether the driver answered.
    bool ask(const ddi::Kernel& kernel, unsigned number, ddi::Identity& reader) {
        const ddi::Caller caller{&reader, this};
        const auto node = kernel.open(fmt::format("fb{}", number), O_RDONLY, caller).node;
        const auto fill = [&](int command, auto& answer) {
            wanted_ = std::as_writable_bytes(std::span(&answer, 1));
            return node->ioctl(caller, command, std::uintptr_t(&answer)).error == 0;
        };
        return node && fill(FBIOGET_FSCREENINFO, fixed) && fill(FBIOGET_VSCREENINFO, mode);
    }

    std::string name() const { return {fixed.id, ::strnlen(fixed.id, sizeof fixed.id)}; }

    fb_fix_screeninfo fixed{};
    fb_var_screeninfo mode{};

private:
    /// Null if those bytes are not all in the answer.
    std::byte* find(ClientAddress address, std::size_t size) const {
        const std::uint64_t offset = raw(address) - std::uintptr_t(wanted_.data());
        return offset <= wanted_.size() && size <= wanted_.size() - offset ? wanted_.data() + offset
                                                                           : nullptr;
    }
    bool read(ClientAddress from, std::span<std::byte> into) override {
        const std::byte* there = find(from, into.size());
        return there != nullptr && std::memcpy(into.data(), there, into.size()) != nullptr;
    }
    bool write(ClientAddress to, std::span<const std::byte> from) override {
        std::byte* there = find(to, from.size());
        return there != nullptr && std::memcpy(there, from.data(), from.size()) != nullptr;
    }

    std::span<std::byte> wanted_;
};

/// In hertz, or 0 if the mode has no timings.
std::uint64_t refresh_rate(const fb_var_screeninfo& mode) {
    constexpr std::uint64_t picoseconds_per_second = 1'000'000'000'000;
    const std::uint64_t line = mode.left_margin + mode.xres + mode.right_margin + mode.hsync_len;
    const std::uint64_t lines = mode.upper_margin + mode.yres + mode.lower_margin + mode.vsync_len;
    const std::uint64_t frame = line * lines * mode.pixclock;
    return frame != 0 ? (picoseconds_per_second + frame / 2) / frame : 0;
}

std::string describe_mode(const Screen& it) {
    return fmt::format("U:{}x{}p-{}", it.mode.xres, it.mode.yres, refresh_rate(it.mode));
}

struct Attribute {
    const char* name;
    std::string (*describe)(const Screen& screen);
};

constexpr std::array<Attribute, 9> attributes{{
    {"bits_per_pixel", [](const Screen& it) { return std::to_string(it.mode.bits_per_pixel); }},
    {"mode", describe_mode},
    {"modes", describe_mode},
    {"name", [](const Screen& it) { return it.name(); }},
    {"pan",
     [](const Screen& it) { return fmt::format("{},{}", it.mode.xoffset, it.mode.yoffset); }},
    {"rotate", [](const Screen& it) { return std::to_string(it.mode.rotate); }},
    {"state", [](const Screen& /*never suspended*/) { return std::string("0"); }},
    {"stride", [](const Screen& it) { return std::to_string(it.fixed.line_length); }},
    {"virtual_size",
     [](const Screen& it) {
         return fmt::format("{},{}", it.mode.xres_virtual, it.mode.yres_virtual);
     }},
}};

std::vector<unsigned> frame_buffers(const ddi::Kernel& kernel) {
    std::vector<unsigned> numbers;
    for (const ddi::NodeInfo& node : kernel.nodes()) {
        unsigned number = 0;
        if (node.name.starts_with("fb"))
            std::from_chars(node.name.data() + 2, node.name.data() + node.name.size(), number);
        if (node.name == fmt::format("fb{}", number))
            numbers.push_back(number);
    }
    return numbers;
}

std::string summarise(const ddi::Kernel& kernel, ddi::Identity& reader) {
    std::string lines;
    for (const unsigned number : frame_buffers(kernel)) {
        if (Screen screen; screen.ask(kernel, number, reader))
            lines += fmt::format("{} {}\n", number, screen.name());
    }
    return lines;
}

/// Laid out as for a platform device: Xorg reads the links to learn that it is not on the PCI bus.
void add_files(std::vector<ShownFile>& files, const ddi::Kernel& kernel, unsigned number) {
    const std::string node = fmt::format("fb{}", number);
    const std::string numbers = fmt::format("{}:{}", FB_MAJOR, number);
    const std::string device = fmt::format("devices/platform/devmap.{}", number);
    const std::string directory = fmt::format("{}/graphics/{}", device, node);
    const auto link = [&](const std::string& path, const std::string& target) {
        files.push_back({{"/sys/" + path, S_IFLNK | 0777, target}});
    };
    const auto text = [&](const char* name, const auto& read) {
        files.push_back(
            {{fmt::format("/sys/{}/{}", directory, name), S_IFREG | 0444}, nullptr, read});
    };

    files.push_back({{.path = "/dev/" + node,
                      .mode = S_IFCHR | 0660,
                      .shown_major = FB_MAJOR,
                      .shown_minor = number},
                     nullptr,
                     {},
                     node});
    link("class/graphics/" + node, "../../" + directory);
    link("dev/char/" + numbers, "../../" + directory);
    link(device + "/subsystem", "../../../bus/platform");
    link(directory + "/device", fmt::format("../../../devmap.{}", number));
    link(directory + "/subsystem", "../../../../../class/graphics");
    text("dev", [=](ddi::Identity& /*reader*/) { return numbers + "\n"; });
    text("uevent", [=](ddi::Identity& /*reader*/) {
        return fmt::format("MAJOR={}\nMINOR={}\nDEVNAME={}\n", FB_MAJOR, number, node);
    });
    for (const Attribute& attribute : attributes)
        text(attribute.name, [&kernel, number, &attribute](ddi::Identity& reader) {
            Screen screen;
            return screen.ask(kernel, number, reader)
                       ? std::optional(attribute.describe(screen) + "\n")
                       : std::nullopt;
        });
}

} // namespace

std::vector<ShownFile> frame_buffer_files(const ddi::Kernel& kernel) {
    std::vector<ShownFile> files;
    for (const unsigned number : frame_buffers(kernel))
        add_files(files, kernel, number);
    if (!files.empty())
        files.push_back({{"/proc/fb", S_IFREG | 0444}, nullptr, [&kernel](ddi::Identity& reader) {
                             return summarise(kernel, reader);
                         }});
    return files;
}

} // namespace devmap::daemon

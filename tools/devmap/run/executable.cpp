#include "tools/devmap/run/executable.h"

#include "libdevmap/os/descriptor.h"

#include <array>
#include <cstdlib>
#include <cstring>
#include <sstream>

#include <elf.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

namespace devmap::tools {
namespace {

/// Linux follows no more scripts than this on the way to a program.
constexpr int max_interpreters = 4;

std::string find_along_path(const std::string& name) {
    if (name.find('/') != std::string::npos)
        return name;
    const char* setting = std::getenv("PATH");
    std::istringstream directories(setting != nullptr ? setting : "/bin:/usr/bin");
    for (std::string directory; std::getline(directories, directory, ':');) {
        std::string path = (directory.empty() ? "." : directory) + "/" + name;
        struct stat status{};
        if (::stat(path.c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
            ::access(path.c_str(), X_OK) == 0)
            return path;
    }
    return "";
}

/// Zeros where the file is too short or cannot be read.
template <typename T>
T read_at(const std::string& path, std::uint64_t offset) {
    const os::Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
    T value{};
    return ::pread(file.get(), &value, sizeof value, static_cast<off_t>(offset)) < 0 ? T{} : value;
}

/// Empty if the file is no script.
std::string interpreter_of(const std::string& path) {
    const auto start = read_at<std::array<char, 256>>(path, 0);
    const std::string text(start.data(), ::strnlen(start.data(), start.size()));
    if (!text.starts_with("#!"))
        return "";
    std::string interpreter;
    std::string argument;
    std::istringstream(text.substr(2, text.find('\n') - 2)) >> interpreter >> argument;
    const bool is_found_by_env = interpreter.ends_with("/env") && !argument.empty();
    return is_found_by_env ? find_along_path(argument) : interpreter;
}

bool names_dynamic_linker(const std::string& path, const Elf64_Ehdr& header) {
    for (std::uint64_t i = 0; i < header.e_phnum; ++i) {
        if (read_at<Elf64_Phdr>(path, header.e_phoff + i * header.e_phentsize).p_type == PT_INTERP)
            return true;
    }
    return false;
}

/// Go's linker leaves this section even in a stripped program.
bool is_written_in_go(const std::string& path, const Elf64_Ehdr& header) {
    const auto section = [&](std::uint64_t index) {
        return read_at<Elf64_Shdr>(path, header.e_shoff + index * header.e_shentsize);
    };
    const std::uint64_t names = section(header.e_shstrndx).sh_offset;
    for (std::uint64_t i = 0; i < header.e_shnum; ++i) {
        const auto name = read_at<std::array<char, 16>>(path, names + section(i).sh_name);
        if (std::strncmp(name.data(), ".go.buildinfo", name.size()) == 0)
            return true;
    }
    return false;
}

/// The dynamic linker ignores LD_PRELOAD for a program that gains privileges.
std::optional<std::string> privilege_of(const std::string& path) {
    struct stat status{};
    struct statvfs volume{};
    if (::stat(path.c_str(), &status) != 0 || ::statvfs(path.c_str(), &volume) != 0 ||
        (volume.f_flag & ST_NOSUID) != 0)
        return std::nullopt;
    if ((status.st_mode & S_ISUID) != 0 && status.st_uid != ::getuid())
        return "is setuid";
    if ((status.st_mode & S_ISGID) != 0 && status.st_gid != ::getgid())
        return "is setgid";
    if (::getuid() != 0 && ::getxattr(path.c_str(), "security.capability", nullptr, 0) > 0)
        return "has file capabilities";
    return std::nullopt;
}

std::optional<std::string> obstacle_in_program(const std::string& path) {
    const auto header = read_at<Elf64_Ehdr>(path, 0);
    if (std::memcmp(header.e_ident, ELFMAG, SELFMAG) == 0) {
        const auto ours = read_at<Elf64_Ehdr>("/proc/self/exe", 0);
        if (header.e_ident[EI_CLASS] != ours.e_ident[EI_CLASS] ||
            header.e_machine != ours.e_machine)
            return "is built for another architecture";
        const std::string name = path.substr(path.rfind('/') + 1);
        const bool is_dynamic_linker = name.starts_with("ld-") || name == "ld.so";
        if (!is_dynamic_linker && !names_dynamic_linker(path, header))
            return "is statically linked";
        if (is_written_in_go(path, header))
            return "is a Go program, whose system calls do not go through libc";
    }
    return privilege_of(path);
}

} // namespace

std::optional<std::string> preload_obstacle(const std::string& name) {
    const std::string command = find_along_path(name);
    std::string program = command;
    for (int depth = 0; depth < max_interpreters; ++depth) {
        if (std::string interpreter = interpreter_of(program); !interpreter.empty())
            program = std::move(interpreter);
    }
    const auto obstacle = obstacle_in_program(program);
    if (!obstacle)
        return std::nullopt;
    return program + (program == command ? " " : ", which runs " + command + ", ") + *obstacle;
}

} // namespace devmap::tools

#include "daemon/ddi/loader/stand_ins.h"

#include "common/error.h"
#include "libdevmap/os/descriptor.h"

#include <fmt/core.h>

#include <cstring>
#include <vector>

#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

extern "C" const ElfW(Ehdr) __ehdr_start; // NOLINT(bugprone-reserved-identifier): the linker's

namespace devmap::ddi {
namespace {

/// Room for the members or elements of a variable.
constexpr std::size_t stand_in_size = std::size_t{64} * 1024;

std::map<std::uintptr_t, std::string>& stand_ins() {
    static std::map<std::uintptr_t, std::string> names;
    return names;
}

template <typename T>
std::size_t append_table(std::string& image, const std::vector<T>& table) {
    const std::size_t offset = image.size();
    image.append(reinterpret_cast<const char*>(table.data()), table.size() * sizeof(T));
    return offset;
}

/// A shared object with nothing in it but absolute symbols.
std::string object_that_defines(const Bindings& bindings) {
    std::vector<ElfW(Sym)> symbols(1);
    std::vector<char> names(1);
    // The hash table has one bucket, whose chain runs from the last symbol to the first.
    const auto count = static_cast<ElfW(Word)>(bindings.size());
    std::vector<ElfW(Word)> hash{1, count + 1, count, STN_UNDEF};
    for (const auto& [name, address] : bindings) {
        hash.push_back(static_cast<ElfW(Word)>(symbols.size() - 1));
        symbols.push_back({.st_name = static_cast<ElfW(Word)>(names.size()),
                           .st_info = ELF64_ST_INFO(STB_GLOBAL, STT_NOTYPE),
                           .st_shndx = SHN_ABS,
                           .st_value = address});
        names.insert(names.end(), name.c_str(), name.c_str() + name.size() + 1);
    }

    struct Front {
        ElfW(Ehdr) header;
        ElfW(Phdr) segments[3];
        ElfW(Dyn) dynamic[6];
    };
    std::string image(sizeof(Front), '\0');
    const std::size_t symbols_at = append_table(image, symbols);
    const std::size_t hash_at = append_table(image, hash);
    const std::size_t names_at = append_table(image, names);
    constexpr std::size_t dynamic_at = offsetof(Front, dynamic);
    constexpr ElfW(Word) access = PF_R | PF_W;
    const auto page = static_cast<std::size_t>(::getpagesize());
    Front front{__ehdr_start,
                {{PT_LOAD, access, 0, 0, 0, image.size(), image.size(), page},
                 {PT_DYNAMIC, access, dynamic_at, dynamic_at, 0, sizeof front.dynamic,
                  sizeof front.dynamic, alignof(Front)},
                 {PT_GNU_STACK, access}},
                {{DT_SYMTAB, {symbols_at}},
                 {DT_SYMENT, {sizeof(ElfW(Sym))}},
                 {DT_HASH, {hash_at}},
                 {DT_STRTAB, {names_at}},
                 {DT_STRSZ, {names.size()}},
                 {DT_NULL}}};
    front.header.e_type = ET_DYN;
    front.header.e_phoff = offsetof(Front, segments);
    front.header.e_phnum = std::size(front.segments);
    front.header.e_entry = front.header.e_shoff = 0;
    front.header.e_shnum = front.header.e_shstrndx = 0;
    std::memcpy(image.data(), &front, sizeof front);
    return image;
}

} // namespace

Bindings make_stand_ins(const std::set<std::string>& names) {
    void* room = ::mmap(nullptr, names.size() * stand_in_size, PROT_NONE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (room == MAP_FAILED)
        os::fail("cannot reserve addresses for what it lacks");
    Bindings bindings;
    for (const std::string& name : names) {
        const std::uintptr_t address = std::uintptr_t(room) + bindings.size() * stand_in_size;
        bindings[name] = address;
        stand_ins()[address] = name;
    }

    // The file stays open, as the dynamic linker would take the next one of that path for this.
    static std::vector<os::Descriptor> files;
    const os::Descriptor& file = files.emplace_back(::memfd_create("missing", MFD_CLOEXEC));
    const std::string image = object_that_defines(bindings);
    if (!file || ::write(file.get(), image.data(), image.size()) != std::ssize(image))
        os::fail("cannot make a file for what it lacks");
    // A debugger opens this path too, so it must not be by way of /proc/self.
    const std::string path = fmt::format("/proc/{}/fd/{}", ::getpid(), file.get());
    if (::dlopen(path.c_str(), RTLD_NOW | RTLD_GLOBAL) == nullptr)
        throw std::runtime_error(fmt::format("cannot stand in for what it lacks: {}", ::dlerror()));
    return bindings;
}

const std::string* stood_in_for(std::uintptr_t address) {
    const auto above = stand_ins().upper_bound(address);
    if (above == stand_ins().begin())
        return nullptr;
    const auto& [start, name] = *std::prev(above);
    return address - start < stand_in_size ? &name : nullptr;
}

} // namespace devmap::ddi

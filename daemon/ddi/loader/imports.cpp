#include "daemon/ddi/loader/imports.h"

#include "common/error.h"
#include "libdevmap/os/descriptor.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <set>
#include <vector>

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <sys/stat.h>
#include <unistd.h>

extern "C" [[gnu::weak]] void __asan_init();

namespace devmap::ddi {
namespace {

struct Imports {
    std::set<std::string> symbols;
    std::vector<std::string> libraries;
};

class ElfFile {
public:
    explicit ElfFile(const std::string& path)
        : file_(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
        struct stat status{};
        if (!file_ || ::fstat(file_.get(), &status) != 0)
            os::fail("cannot open it");
        size_ = static_cast<std::uint64_t>(status.st_size);
    }

    Imports imports() const {
        const auto header = read<ElfW(Ehdr)>(0, sizeof(ElfW(Ehdr))).front();
        if (std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_type != ET_DYN ||
            header.e_ehsize != sizeof header)
            refuse();
        const auto sections = read<ElfW(Shdr)>(header.e_shoff, header.e_shnum * sizeof(ElfW(Shdr)));
        Imports found;
        for (const ElfW(Shdr) & section : sections) {
            if (section.sh_type != SHT_DYNSYM && section.sh_type != SHT_DYNAMIC)
                continue;
            if (section.sh_link >= sections.size())
                refuse();
            collect(section, contents<char>(sections[section.sh_link]), found);
        }
        return found;
    }

private:
    [[noreturn]] static void refuse() {
        throw std::runtime_error("it is not a whole shared object for this machine; build it with "
                                 "cc -shared -fPIC $(pkg-config --cflags --libs devmap-ddi)");
    }

    template <typename T>
    std::vector<T> read(std::uint64_t offset, std::uint64_t size) const {
        if (offset > size_ || size > size_ - offset || size % sizeof(T) != 0)
            refuse();
        std::vector<T> items(size / sizeof(T));
        if (::pread(file_.get(), items.data(), size, static_cast<off_t>(offset)) !=
            static_cast<ssize_t>(size))
            refuse();
        return items;
    }

    template <typename T>
    std::vector<T> contents(const ElfW(Shdr) & section) const {
        return read<T>(section.sh_offset, section.sh_size);
    }

    void collect(const ElfW(Shdr) & section, const std::vector<char>& names, Imports& found) const {
        const auto name_at = [&](std::size_t offset) {
            if (offset >= names.size())
                refuse();
            return std::string(&names[offset], ::strnlen(&names[offset], names.size() - offset));
        };
        if (section.sh_type == SHT_DYNSYM) {
            for (const ElfW(Sym) & symbol : contents<ElfW(Sym)>(section)) {
                if (symbol.st_shndx == SHN_UNDEF && ELF64_ST_BIND(symbol.st_info) == STB_GLOBAL)
                    found.symbols.insert(name_at(symbol.st_name));
            }
        } else {
            for (const ElfW(Dyn) & entry : contents<ElfW(Dyn)>(section)) {
                if (entry.d_tag == DT_NEEDED)
                    found.libraries.push_back(name_at(entry.d_un.d_val));
            }
        }
    }

    os::Descriptor file_;
    std::uint64_t size_ = 0;
};

void drop_those_in(void* library, std::set<std::string>& symbols) {
    std::erase_if(symbols, [&](const std::string& name) { return ::dlsym(library, name.c_str()); });
}

} // namespace

bool has_address_sanitizer() {
    return __asan_init != nullptr;
}

void check_imports(const std::string& path) {
    Imports imports = ElfFile(path).imports();
    if (imports.symbols.contains("__asan_init") && !has_address_sanitizer())
        throw std::runtime_error(
            "it was built with -fsanitize=address, and devmapd was not; start devmapd with "
            "LD_PRELOAD=$(cc -print-file-name=libasan.so)");

    drop_those_in(RTLD_DEFAULT, imports.symbols);
    for (const std::string& name : imports.libraries) {
        if (imports.symbols.empty())
            return;
        void* library = ::dlopen(name.c_str(), RTLD_LAZY | RTLD_LOCAL);
        // The driver's own search path may find it. If not, loading the driver says so.
        if (library == nullptr)
            return;
        drop_those_in(library, imports.symbols);
    }
    std::string missing;
    for (const std::string& name : imports.symbols)
        missing += (missing.empty() ? "" : ", ") + name;
    if (!missing.empty())
        throw std::runtime_error(fmt::format("it uses what this DDI does not have: {}", missing));
}

} // namespace devmap::ddi

#include "daemon/ddi/loader/elf_file.h"

#include "common/error.h"

#include <cstring>

#include <fcntl.h>
#include <link.h>
#include <sys/stat.h>
#include <unistd.h>

namespace devmap::ddi {
namespace {

[[noreturn]] void refuse_file() {
    throw std::runtime_error("it is not a whole shared object for this machine; build it with "
                             "cc -shared -fPIC $(pkg-config --cflags --libs devmap-ddi)");
}

std::string name_at(const std::vector<char>& names, std::size_t offset) {
    if (offset >= names.size())
        refuse_file();
    return {&names[offset], ::strnlen(&names[offset], names.size() - offset)};
}

void add_references(const std::vector<ElfW(Rela)>& relocations,
                    const std::vector<ElfW(Sym)>& symbols, const std::vector<char>& names,
                    std::vector<ElfFile::Reference>& references) {
    for (const ElfW(Rela) & relocation : relocations) {
        const std::size_t index = ELF64_R_SYM(relocation.r_info);
        if (index >= symbols.size())
            refuse_file();
        if (index != STN_UNDEF && symbols[index].st_shndx == SHN_UNDEF)
            references.push_back(
                {name_at(names, symbols[index].st_name), relocation.r_offset, relocation.r_addend});
    }
}

} // namespace

ElfFile::ElfFile(const std::string& path)
    : file_(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
    struct stat status{};
    if (!file_ || ::fstat(file_.get(), &status) != 0)
        os::fail("cannot open it");
    size_ = static_cast<std::uint64_t>(status.st_size);

    const auto header = read<ElfW(Ehdr)>({0, sizeof(ElfW(Ehdr))}).front();
    if (std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_type != ET_DYN ||
        header.e_ehsize != sizeof header)
        refuse_file();
    const auto sections = read<ElfW(Shdr)>({header.e_shoff, header.e_shnum * sizeof(ElfW(Shdr))});
    const auto contents = [](const ElfW(Shdr) & section) {
        return Bytes{section.sh_offset, section.sh_size};
    };

    for (const ElfW(Shdr) & section : sections) {
        if (section.sh_type != SHT_DYNSYM && section.sh_type != SHT_DYNAMIC)
            continue;
        if (section.sh_link >= sections.size())
            refuse_file();
        const std::vector<char> names = read<char>(contents(sections[section.sh_link]));
        if (section.sh_type == SHT_DYNAMIC) {
            for (const ElfW(Dyn) & entry : read<ElfW(Dyn)>(contents(section))) {
                if (entry.d_tag == DT_NEEDED)
                    libraries_.push_back(name_at(names, entry.d_un.d_val));
            }
            continue;
        }
        const auto symbols = read<ElfW(Sym)>(contents(section));
        for (const ElfW(Shdr) & table : sections) {
            if (table.sh_type == SHT_RELA &&
                table.sh_link == std::size_t(&section - sections.data()))
                add_references(read<ElfW(Rela)>(contents(table)), symbols, names, references_);
        }
        for (const ElfW(Sym) & symbol : symbols) {
            if (symbol.st_shndx == SHN_UNDEF) {
                if (ELF64_ST_BIND(symbol.st_info) == STB_GLOBAL)
                    imports_.insert(name_at(names, symbol.st_name));
            } else if (symbol.st_shndx < sections.size() &&
                       sections[symbol.st_shndx].sh_type == SHT_PROGBITS &&
                       ELF64_ST_TYPE(symbol.st_info) == STT_OBJECT) {
                const ElfW(Shdr)& home = sections[symbol.st_shndx];
                variables_[name_at(names, symbol.st_name)] = {
                    home.sh_offset + (symbol.st_value - home.sh_addr), symbol.st_size};
            }
        }
    }
}

void ElfFile::check(Bytes bytes) const {
    if (bytes.offset > size_ || bytes.size > size_ - bytes.offset)
        refuse_file();
}

void ElfFile::read_into(void* buffer, Bytes bytes) const {
    if (::pread(file_.get(), buffer, bytes.size, static_cast<off_t>(bytes.offset)) !=
        static_cast<ssize_t>(bytes.size))
        refuse_file();
}

} // namespace devmap::ddi

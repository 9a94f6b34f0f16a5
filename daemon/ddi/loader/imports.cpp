#include "daemon/ddi/loader/imports.h"

#include "common/error.h"
#include "daemon/ddi/loader/namesakes.h"
#include "libdevmap/os/syscall.h"

#include <fmt/core.h>

#include <cstring>

#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/modctl.h>

extern "C" [[gnu::weak]] void __asan_init();

namespace devmap::ddi {
namespace {

void drop_those_in(void* library, std::set<std::string>& symbols) {
    std::erase_if(symbols, [&](const std::string& name) {
        const void* found = ::dlsym(library, name.c_str());
        // Another driver may have been allowed to lack it.
        return found != nullptr && stood_in_for(std::uintptr_t(found)) == nullptr;
    });
}

/// The first release's drivers carry no number.
std::vector<unsigned> revision_of(const ElfFile& file) {
    return file.variable<unsigned>("__devmap_ddi_abi");
}

} // namespace

bool has_address_sanitizer() {
    return __asan_init != nullptr;
}

bool is_of_first_release(const ElfFile& file) {
    return revision_of(file).empty();
}

void check_revision(const ElfFile& file) {
    const std::vector<unsigned> revision = revision_of(file);
    if (!revision.empty() && (revision.front() == 0 || revision.front() > DEVMAP_DDI_ABI))
        throw std::runtime_error(fmt::format(
            "it was built for ABI revision {} of the DDI, and this devmapd has revision {}; build "
            "it again with this installation's headers, or use a newer devmapd",
            revision.front(), DEVMAP_DDI_ABI));
}

std::set<std::string> missing_imports(const ElfFile& file) {
    std::set<std::string> symbols = file.imports();
    if (symbols.contains("__asan_init") && !has_address_sanitizer())
        throw std::runtime_error(
            "it was built with -fsanitize=address, and devmapd was not; start devmapd with "
            "LD_PRELOAD=$(cc -print-file-name=libasan.so)");

    drop_those_in(RTLD_DEFAULT, symbols);
    for (const std::string& name : file.libraries()) {
        if (symbols.empty())
            break;
        // The driver's own search path may find it. If not, loading the driver says so.
        if (void* library = ::dlopen(name.c_str(), RTLD_LAZY | RTLD_LOCAL))
            drop_those_in(library, symbols);
        else
            symbols.clear();
    }
    // The first release gave its drivers all of libc.
    if (!is_of_first_release(file))
        symbols.merge(missing_namesakes(file.imports()));
    return symbols;
}

void rebind_imports(const ElfFile& file, std::uintptr_t base, const Bindings& bindings) {
    for (const auto& [name, offset, addend] : file.references()) {
        const auto binding = bindings.find(name);
        if (binding == bindings.end())
            continue;
        const std::uintptr_t value = binding->second + static_cast<std::uintptr_t>(addend);
        const std::uintptr_t word = base + offset;
        const std::uintptr_t page = word & ~(os::page_size() - 1);
        if (::mprotect(reinterpret_cast<void*>(page), word + sizeof value - page,
                       PROT_READ | PROT_WRITE) != 0)
            os::fail("cannot bind its " + name);
        std::memcpy(reinterpret_cast<void*>(word), &value, sizeof value);
    }
}

} // namespace devmap::ddi

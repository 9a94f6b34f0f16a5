#include "daemon/ddi/loader/imports.h"

#include <fmt/core.h>

#include <dlfcn.h>
#include <sys/modctl.h>

extern "C" [[gnu::weak]] void __asan_init();

namespace devmap::ddi {
namespace {

void drop_those_in(void* library, std::set<std::string>& symbols) {
    std::erase_if(symbols, [&](const std::string& name) { return ::dlsym(library, name.c_str()); });
}

} // namespace

bool has_address_sanitizer() {
    return __asan_init != nullptr;
}

void check_revision(const ElfFile& file) {
    // The first release's drivers carry no number.
    const std::vector<unsigned> revision = file.variable<unsigned>("__devmap_ddi_abi");
    if (!revision.empty() && (revision.front() == 0 || revision.front() > DEVMAP_DDI_ABI))
        throw std::runtime_error(fmt::format(
            "it was built for ABI revision {} of the DDI, and this devmapd has revision {}; build "
            "it again with this installation's headers, or use a newer devmapd",
            revision.front(), DEVMAP_DDI_ABI));
}

void check_imports(const ElfFile& file) {
    std::set<std::string> symbols = file.imports();
    if (symbols.contains("__asan_init") && !has_address_sanitizer())
        throw std::runtime_error(
            "it was built with -fsanitize=address, and devmapd was not; start devmapd with "
            "LD_PRELOAD=$(cc -print-file-name=libasan.so)");

    drop_those_in(RTLD_DEFAULT, symbols);
    for (const std::string& name : file.libraries()) {
        if (symbols.empty())
            return;
        void* library = ::dlopen(name.c_str(), RTLD_LAZY | RTLD_LOCAL);
        // The driver's own search path may find it. If not, loading the driver says so.
        if (library == nullptr)
            return;
        drop_those_in(library, symbols);
    }
    std::string missing;
    for (const std::string& name : symbols)
        missing += (missing.empty() ? "" : ", ") + name;
    if (!missing.empty())
        throw std::runtime_error(fmt::format("it uses what this DDI does not have: {}", missing));
}

} // namespace devmap::ddi

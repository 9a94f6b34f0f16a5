#include "daemon/ddi/loader/site.h"

#include <dlfcn.h>

namespace devmap::ddi {

Site Site::of(std::uintptr_t instruction) {
    Dl_info found{};
    if (::dladdr(reinterpret_cast<void*>(instruction), &found) == 0)
        return {.offset = instruction};
    const std::string_view path = found.dli_fname;
    const auto base = std::uintptr_t(found.dli_fbase);
    return {path.substr(path.rfind('/') + 1), base, instruction - base};
}

} // namespace devmap::ddi

// What a driver's file needs, read before it is loaded. The dynamic linker would name only the
// first symbol that is missing, and AddressSanitizer would end the process.
#pragma once

#include "daemon/ddi/loader/elf_file.h"
#include "daemon/ddi/loader/stand_ins.h"

namespace devmap::ddi {

/// Whether its runtime is in this process: linked in, or preloaded.
bool has_address_sanitizer();

/// Whether the driver was compiled with the first release's headers.
bool is_of_first_release(const ElfFile& file);

// These throw, with a message that says what to do, if this process cannot load the shared object.

void check_revision(const ElfFile& file);
/// The imports that nothing here provides.
std::set<std::string> missing_imports(const ElfFile& file);

/// Points a loaded object's references to these imports at other addresses.
void rebind_imports(const ElfFile& file, std::uintptr_t base, const Bindings& bindings);

} // namespace devmap::ddi

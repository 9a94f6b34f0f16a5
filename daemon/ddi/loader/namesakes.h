// Functions of the illumos kernel that have the name of a different function in libc. Left alone,
// the dynamic linker would give a driver libc's, which a driver may also really mean.
//
// These need nothing here. The string and memory functions mean the same in both. A call of the
// kernel's `exit`, `free` or `strsignal` does not compile, as it has too many arguments. The
// headers see to `ffs` and `strdup`.
#pragma once

#include "daemon/ddi/loader/stand_ins.h"

namespace devmap::ddi {

/// Those of a driver's imports by which it must mean a kernel function that the DDI lacks.
std::set<std::string> missing_namesakes(const std::set<std::string>& imports);
/// Functions to call in place of libc's, which tell by their arguments which one is meant.
Bindings namesake_dispatchers();

} // namespace devmap::ddi

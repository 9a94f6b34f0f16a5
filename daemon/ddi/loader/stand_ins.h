// What lets a driver load although it refers to things that the DDI lacks.
//
// A symbol table does not tell a missing function from a missing variable. So each name gets an
// address at which nothing may be read, written or run, and the crash's handler knows the name by
// the address. The dynamic linker learns the addresses from a shared object that is made in memory.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>

namespace devmap::ddi {

using Bindings = std::map<std::string, std::uintptr_t>;

/// They last as long as the process, as drivers do. Throws a message for the user.
Bindings make_stand_ins(const std::set<std::string>& names);
/// The name that `address` stands in for, or null. It does not allocate.
const std::string* stood_in_for(std::uintptr_t address);

} // namespace devmap::ddi

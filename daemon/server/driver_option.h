// The text of `--driver`, and of sizes. Mistakes are thrown as std::invalid_argument.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace devmap::daemon {

/// `reg=SIZE`, `reg=@FILE[:OFFSET:SIZE]` or `reg=model:NAME_OR_PATH`.
struct RegisterOption {
    std::string file; ///< Empty for zeroed memory, and for a model.
    std::uint64_t offset = 0;
    std::optional<std::size_t> size;
    std::string model;
};

struct DriverOption {
    std::string driver;
    std::vector<RegisterOption> register_sets;
    std::map<std::string, std::string> properties; ///< A key alone has an empty value.
    bool allows_missing = false;
};

/// `NAME_OR_PATH[,key=value]...`. A comma in a path or a value is doubled, and so is a colon in the
/// last part of a register set's path.
DriverOption parse_driver_option(std::string_view text);

/// As daemon/core/number.h has it.
std::uint64_t parse_size(std::string_view text);

} // namespace devmap::daemon

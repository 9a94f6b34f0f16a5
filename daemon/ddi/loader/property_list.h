// The properties that a driver says it takes, through <devmap/properties.h>.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace devmap::ddi {

struct ListedProperty {
    std::string name;
    std::string value;
    std::string meaning;
};

/// Runs none of the driver's code. Nothing if it has no list. Throws if the file cannot be read.
std::optional<std::vector<ListedProperty>> listed_properties(const std::string& driver_path);

/// What is wrong, if the driver has a list and one of these keys is not on it.
std::optional<std::string> find_unknown_property(const std::string& driver_path,
                                                 const std::map<std::string, std::string>& given);

} // namespace devmap::ddi

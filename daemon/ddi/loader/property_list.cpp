#include "daemon/ddi/loader/property_list.h"

#include "daemon/ddi/loader/elf_file.h"

#include <devmap/properties.h>
#include <fmt/core.h>

#include <cstring>

namespace devmap::ddi {

std::optional<std::vector<ListedProperty>> listed_properties(const std::string& driver_path) {
    const auto entries = ElfFile(driver_path).variable<devmap_property>("devmap_driver_properties");
    if (entries.empty())
        return std::nullopt;
    const auto text = [](const auto& field) {
        return std::string(field, ::strnlen(field, sizeof field));
    };
    std::vector<ListedProperty> list;
    for (auto entry = entries.begin(); entry != entries.end() && entry->name[0] != '\0'; ++entry)
        list.push_back({text(entry->name), text(entry->value), text(entry->meaning)});
    return list;
}

std::optional<std::string> find_unknown_property(const std::string& driver_path,
                                                 const std::map<std::string, std::string>& given) {
    const auto list = listed_properties(driver_path);
    if (!list)
        return std::nullopt;
    for (const auto& [key, value] : given) {
        // The DDI itself reads this one, for any driver.
        bool is_known = key == "interrupts";
        std::string names;
        for (const ListedProperty& property : *list) {
            is_known = is_known || property.name == key;
            names += (names.empty() ? "" : ", ") + property.name;
        }
        if (!is_known)
            return fmt::format("it has no property '{}'; it takes {}", key,
                               names.empty() ? "none" : names);
    }
    return std::nullopt;
}

} // namespace devmap::ddi

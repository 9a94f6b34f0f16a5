#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <sys/types.h>

namespace devmap::ddi {

/// A device's properties: those that its bus gives it, over them the user's options, and over those
/// the ones that the driver made.
class Properties {
public:
    /// `any` is the older calls' view: bytes, whatever they stand for.
    enum class Type { any, int32, int64, string, strings, bytes };

    /// Integers are in the machine's order, and each string has its terminator.
    using Bytes = std::string;

    struct Result {
        int status; ///< DDI_PROP_*
        Bytes bytes{};
    };

    void add_option(const std::string& name, const std::string& text);
    void set_default(const std::string& name, Type type, Bytes bytes) {
        defaults_.insert_or_assign(name, Value{type, std::move(bytes)});
    }
    Result find(dev_t dev, const std::string& name, Type type);

    void set(dev_t dev, const std::string& name, Type type, Bytes bytes);
    bool remove(dev_t dev, const std::string& name) { return own_.erase({name, dev}) != 0; }
    void remove_all() { own_.clear(); }

    /// What is wrong with an option that the driver asked for, and could never read as it wanted.
    std::optional<std::string> misread_option() const;
    std::vector<std::string> unread_options() const;

private:
    struct Option {
        std::string text;
        bool was_read = false;
        std::optional<Type> misread_as{};
    };
    struct Value {
        Type type;
        Bytes bytes;
    };

    std::map<std::string, Value> defaults_;
    std::map<std::string, Option> options_;
    std::map<std::pair<std::string, dev_t>, Value> own_;
};

} // namespace devmap::ddi

#include "tools/devmap/trace/event.h"

#include "tools/devmap/trace/ioctl_names.h"

namespace devmap::tools::observe {
namespace {

enum Part : unsigned { has_handle = 1, has_range = 2, has_result = 4, has_all = 7 };
enum class Format { decimal, hex, word, direction };

struct Description {
    std::string_view name;
    std::string_view category;
    unsigned parts = 0;
    std::string_view argument; ///< Empty if it has none.
    Format format = Format::decimal;
};

Description describe(Kind kind) {
    switch (kind) {
    case Kind::open:
        return {"open", "callback", has_result, "flags", Format::hex};
    case Kind::close:
        return {"close", "callback", has_result};
    case Kind::ioctl:
        return {"ioctl", "callback", has_result, "command", Format::hex};
    case Kind::read:
        return {"read", "callback", has_range | has_result, "moved"};
    case Kind::write:
        return {"write", "callback", has_range | has_result, "moved"};
    case Kind::segmap:
        return {"segmap", "callback", has_range | has_result, "flags", Format::hex};
    case Kind::devmap:
        return {"devmap", "callback", has_all};
    case Kind::map:
        return {"map", "callback", has_all, "flags", Format::hex};
    case Kind::access:
        return {"access", "callback", has_all, "rw", Format::direction};
    case Kind::contextmgt:
        return {"contextmgt", "callback", has_all, "rw", Format::direction};
    case Kind::dup:
        return {"dup", "callback", has_all, "new_handle"};
    case Kind::unmap:
        return {"unmap", "callback", has_handle | has_range, "pieces"};
    case Kind::load:
        return {"load", "ddi", has_all};
    case Kind::unload:
        return {"unload", "ddi", has_all};
    case Kind::remap:
        return {"remap", "ddi", has_all, "new_offset", Format::hex};
    case Kind::wait:
        return {"wait", "framework", has_result};
    case Kind::hold:
        return {"hold", "framework", 0, "hold_ns"};
    case Kind::own:
        return {"own", "framework"};
    case Kind::refuse:
        return {"refuse", "framework", has_handle | has_range};
    case Kind::trap_read:
        return {"trap_read", "framework", has_handle | has_range, "value", Format::word};
    case Kind::trap_write:
        return {"trap_write", "framework", has_handle | has_range, "value", Format::word};
    case Kind::connect:
        return {"connect", "framework"};
    case Kind::disconnect:
        return {"disconnect", "framework"};
    }
    return {"unknown", "framework"};
}

Argument special_argument(const Description& description, std::int64_t value) {
    constexpr std::array<std::string_view, 4> directions{"other", "read", "write", "exec"};
    const auto bits = static_cast<std::uint64_t>(value);
    if (description.format == Format::word)
        return {description.argument, Argument::Hex{bits}};
    // An ioctl's command is an int, and often a negative one.
    if (description.format == Format::hex)
        return {description.argument, Argument::Hex{value < 0 ? bits & 0xffffffff : bits}};
    if (description.format == Format::direction && bits < directions.size())
        return {description.argument, directions.at(bits)};
    return {description.argument, value};
}

} // namespace

std::string_view name_of(Kind kind) {
    return describe(kind).name;
}

std::string_view category_of(Kind kind) {
    return describe(kind).category;
}

std::vector<Argument> arguments_of(const wire::TraceRecord& event) {
    const Description description = describe(static_cast<Kind>(event.kind));
    std::vector<Argument> arguments;
    if ((description.parts & has_handle) != 0)
        arguments.push_back({"handle", static_cast<std::int64_t>(event.handle)});
    if ((description.parts & has_range) != 0) {
        arguments.push_back({"offset", Argument::Hex{event.offset}});
        arguments.push_back({"length", Argument::Hex{event.length}});
    }
    if (!description.argument.empty())
        arguments.push_back(special_argument(description, event.argument));
    if (static_cast<Kind>(event.kind) == Kind::ioctl) {
        if (const std::string_view name = name_of_ioctl(static_cast<std::uint32_t>(event.argument));
            !name.empty())
            arguments.push_back({"request", name});
    }
    if ((description.parts & has_result) != 0)
        arguments.push_back({"result", std::int64_t{event.result}});
    return arguments;
}

} // namespace devmap::tools::observe

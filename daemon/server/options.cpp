#include "daemon/server/options.h"

#include "common/escape.h"
#include "common/installation.h"
#include "daemon/ddi/loader/property_list.h"
#include "libdevmap/wire/codec.h"

#include <CLI/CLI.hpp>

namespace devmap::daemon {
namespace {

constexpr int usage_status = 2;

constexpr const char* examples = R"(Driver settings:
  reg=SIZE                  a register set of zeroed memory; repeat it for more
  reg=@FILE[:OFFSET:SIZE]   one backed by a UIO node, a PCI resource or an ordinary file
  reg=model:NAME_OR_PATH    one that a model answers, such as the bundled muladd
  allow-missing             load the driver even if it refers to what the DDI lacks
  key=value                 a property, for the driver to read
Sizes may be written 65536, 0x10000, 64K or 64KiB. Double a comma in a path or a value,
and a colon in FILE's own name.

Bundled drivers: {}
'devmapd --properties NAME' lists the properties of one.

Examples:
  devmapd
  devmapd --driver fbsim,width=640,height=480
  devmapd --background --pid-file devmapd.pid
  devmapd --socket /tmp/x.sock --driver ./x.so,reg=64K --check

Exit status: 0 after SIGINT or SIGTERM, 1 if it cannot run, 2 for a mistake in the options.)";

/// Gives `parse` the option's text, and adds the option's name to what it throws.
CLI::Option* add_parsed(CLI::App& app, const std::string& name, const std::string& type,
                        const std::string& help,
                        const std::function<void(const std::string&)>& parse) {
    return app.add_option(name, help)
        ->type_name(type)
        ->expected(1)
        ->each([parse](const std::string& text) {
            try {
                parse(text);
            } catch (const std::invalid_argument& mistake) {
                throw CLI::ValidationError(mistake.what());
            }
        });
}

void add_limit(CLI::App& app, const std::string& name, const std::string& help, std::size_t& limit,
               std::size_t least, std::size_t most) {
    add_parsed(app, name, "N", fmt::format("{} (default {})", help, limit),
               [&limit, least, most](const std::string& text) {
                   limit = parse_size(text);
                   if (limit < least || limit > most)
                       throw std::invalid_argument(
                           fmt::format("{} is not between {} and {}", text, least, most));
               });
}

Duration parse_seconds(const std::string& text) {
    char* end = nullptr;
    const double seconds = std::strtod(text.c_str(), &end);
    if (*end != '\0' || !(seconds > 0 && seconds <= 1e6))
        throw std::invalid_argument(fmt::format("'{}' is not a number of seconds above 0", text));
    return std::chrono::duration_cast<Duration>(std::chrono::duration<double>(seconds));
}

log::Level parse_level(const std::string& text) {
    const std::map<std::string, log::Level> levels{{"debug", log::Level::debug},
                                                   {"info", log::Level::info},
                                                   {"warning", log::Level::warning},
                                                   {"error", log::Level::error}};
    if (!levels.contains(text))
        throw std::invalid_argument(
            fmt::format("'{}' is none of debug, info, warning and error", text));
    return levels.at(text);
}

void print_properties(const std::string& driver) {
    const std::string path = os::driver_path(driver);
    try {
        const auto list = ddi::listed_properties(path);
        if (!list)
            throw std::runtime_error("it has no list; see its own documentation");
        if (list->empty())
            fmt::print("{} takes no properties.\n", escape(driver));
        for (const ddi::ListedProperty& property : *list)
            fmt::print("{}={}\n    {}\n", escape(property.name), escape(property.value),
                       escape(property.meaning));
    } catch (const std::runtime_error& error) {
        throw std::runtime_error(
            fmt::format("cannot list the properties of {}: {}", path, error.what()));
    }
}

void declare(CLI::App& app, Options& options) {
    app.footer([] { return fmt::format(examples, os::list_bundled_drivers()); });
    app.set_version_flag("--version", "devmapd " DEVMAP_VERSION);
    app.add_option("--socket", options.socket,
                   "Where to listen (default $DEVMAP_SOCKET, else a private path)")
        ->type_name("PATH");
    add_parsed(app, "--driver", "NAME_OR_PATH[,key=value]...",
               "Attach a device; repeat it for more (default fbsim)",
               [&options](const std::string& text) {
                   options.drivers.push_back(parse_driver_option(text));
               })
        ->take_all();
    add_parsed(app, "--properties", "NAME_OR_PATH", "List a driver's properties, and exit",
               [](const std::string& driver) {
                   print_properties(driver);
                   throw CLI::Success();
               });
    app.add_flag("--background", options.background,
                 "Return once the daemon is ready, and leave it running");
    app.add_option("--pid-file", options.pid_file,
                   "Keep the daemon's pid in this file while it runs")
        ->type_name("FILE");
    app.add_option("--group", options.group, "Admit this group's members too")->type_name("NAME");
    app.add_flag("--allow-missing", options.allows_missing,
                 "Load drivers that refer to what the DDI lacks, and stop if one uses it");
    app.add_flag("--check", options.check, "Report two contexts that are valid on one page");
    add_parsed(
        app, "--kill-stuck-owner", "SECONDS",
        "Kill an mprotect client that keeps the device this long",
        [&options](const std::string& text) { options.kill_stuck_owner = parse_seconds(text); });
    add_parsed(app, "--log-level", "LEVEL", "debug, info (default), warning or error",
               [&options](const std::string& text) { options.log_level = parse_level(text); });

    constexpr std::size_t plenty = std::size_t{1} << 24;
    Limits& limits = options.limits;
    add_limit(app, "--max-clients", "Client processes", limits.clients, 1, plenty);
    add_limit(app, "--max-mappings", "Mappings of each client", limits.mappings, 1, plenty);
    add_limit(app, "--max-faults", "Pending faults of each client", limits.faults, 1, plenty);
    add_limit(app, "--max-message", "Bytes of data in one message", limits.message, 256,
              wire::max_payload_size);
}

} // namespace

std::variant<Options, int> parse_options(int argc, char** argv) {
    Options options;
    CLI::App app(
        "Owns shared-memory devices, hosts their drivers, and switches them among clients.",
        "devmapd");
    declare(app, options);
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& request) {
        return app.exit(request);
    } catch (const CLI::ParseError& mistake) {
        fmt::print(stderr, "devmapd: {}\nTry 'devmapd --help'.\n", escape(mistake.what()));
        return usage_status;
    }
    if (options.drivers.empty())
        options.drivers.push_back({.driver = "fbsim"});
    for (DriverOption& driver : options.drivers)
        driver.allows_missing |= options.allows_missing;
    return options;
}

} // namespace devmap::daemon

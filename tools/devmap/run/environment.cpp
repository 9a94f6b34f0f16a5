#include "tools/devmap/run/environment.h"

#include "common/installation.h"
#include "libdevmap/os/socket_path.h"

#include <fmt/core.h>

#include <cstdlib>
#include <memory>

#include <sys/un.h>

namespace devmap::tools {
namespace {

std::string value_of(const char* variable) {
    const char* value = std::getenv(variable);
    return value != nullptr ? value : "";
}

void set(const char* variable, const std::string& value) {
    ::setenv(variable, value.c_str(), 1);
}

enum class End { front, back };

/// Adds to a list with colons between its items, unless an outer `devmap run` has done so.
void add_to_list(const char* variable, const std::string& item, End end) {
    const std::string list = value_of(variable);
    if (list.empty())
        set(variable, item);
    else if ((":" + list + ":").find(":" + item + ":") == std::string::npos)
        set(variable, end == End::front ? item + ":" + list : list + ":" + item);
}

/// Last, so that the user's libraries see the program's calls first, and then call us as if we were
/// libc.
void preload(std::string library) {
    if (library.find(':') != std::string::npos)
        throw std::runtime_error(fmt::format(
            "cannot preload {}, since its path has a colon; move devmap elsewhere", library));
    // A space would split the path in LD_PRELOAD, but does not in the search path.
    if (library.find(' ') != std::string::npos) {
        add_to_list("LD_LIBRARY_PATH", library.substr(0, library.rfind('/')), End::back);
        library.erase(0, library.rfind('/') + 1);
    }
    add_to_list("LD_PRELOAD", library, End::back);
}

/// The command may change its directory, its user or its XDG_RUNTIME_DIR before it opens a node.
void pin_socket() {
    const os::PathBuffer path = os::default_socket_path().path;
    const std::unique_ptr<char, void (*)(void*)> whole(::realpath(path.c_str(), nullptr),
                                                       std::free);
    const bool is_improved = !path.view().starts_with('/') && whole &&
                             std::string_view(whole.get()).size() < sizeof(sockaddr_un::sun_path);
    set("DEVMAP_SOCKET", is_improved ? whole.get() : path.c_str());
}

} // namespace

void redirect_to(const Entries& entries) {
    export_entries(entries);
    pin_socket();
    preload(os::preload_path());
    // AddressSanitizer wants to be the first library, lest another take malloc from it. We do not.
    add_to_list("ASAN_OPTIONS", "verify_asan_link_order=0", End::front);
    // A forked child starts the library's thread, which ThreadSanitizer would take for a mistake.
    add_to_list("TSAN_OPTIONS", "die_after_fork=0", End::front);
    // An access goes on after its fault, so valgrind must have every register right at that point,
    // the program counter too, which it does not keep up across a jump that it has followed.
    // And a program that spins must not keep the library's thread from running.
    const std::string needed =
        "--px-default=allregs-at-mem-access --vex-guest-chase=no --fair-sched=try";
    if (const std::string own = value_of("VALGRIND_OPTS"); own.find(needed) == std::string::npos)
        set("VALGRIND_OPTS", own.empty() ? needed : needed + " " + own);
}

} // namespace devmap::tools

#pragma once

#include "tests/daemon/ddi/drivers/trial_abi.h"
#include "tests/support/daemon.h"
#include "tests/support/test.h"

#include <fcntl.h>

namespace devmap::test {

/// The path of one of this folder's drivers.
std::string driver(const std::string& name);

/// The arguments for a daemon with the trial driver. `options` is "" or ",key=value...".
Words with_trial(const std::string& options = "");

/// Runs a trial through the node that `fd` has open. Returns 0 or an errno.
int run_trial(int fd, const char* name, void* buffer = nullptr, std::size_t size = 0);
/// The same, through trial0, which it opens and closes.
int run_trial(const char* name, void* buffer = nullptr, std::size_t size = 0);

/// For a trial that checks everything itself, and is named for what it shows.
void check_trial(std::string name);

#define TRIAL_CASE(name)                                                                           \
    TEST_CASE(name) {                                                                              \
        check_trial(name);                                                                         \
    }

/// For a daemon that is meant to crash.
void forbid_core_files();
/// The function at the last place in one of this folder's drivers that the log names.
std::string function_at(const std::string& log, const std::string& name);

/// Whether this build has AddressSanitizer.
bool is_sanitized();

/// What a daemon that cannot start says.
std::string refusal_of(const std::string& driver_option);

/// The compiler with the flags that devmap-ddi.pc gives, and then `arguments`.
Words c_compiler(const Words& arguments);
Words cpp_compiler(const Words& arguments);

/// Builds a driver outside the build, as its author would. Returns its path.
std::string build_driver(const std::string& name, const Words& sources_and_flags);

} // namespace devmap::test

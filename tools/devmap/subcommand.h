// A subcommand describes itself as plain data, and main.cpp turns that into a parser and help.
#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <stdexcept>
#include <string>
#include <variant>
#include <vector>

namespace devmap::tools {

constexpr int exit_success = 0;
constexpr int exit_failed = 1;
constexpr int exit_usage = 2;

/// Arguments that parse but make no sense. Any other exception from `run` gives exit_failed.
/// Either way the message is printed, and should say what to do next.
struct UsageError : std::runtime_error {
    using runtime_error::runtime_error;
};

template <typename T>
struct Bounded {
    T* value;
    T least = 0;
    T most = std::numeric_limits<T>::max();
};
using WholeNumber = Bounded<std::uint64_t>;
using RealNumber = Bounded<double>;

struct Option {
    std::string name;       ///< "--clients", or "FILE" for a required positional argument.
    std::string value_name; ///< "N". Empty for flags and positional arguments.
    std::string help;
    /// Keeps its value if the option is absent. A bool is a flag; a vector may be repeated.
    std::variant<bool*, std::string*, std::vector<std::string>*, WholeNumber, RealNumber> target;
};

struct Example {
    std::string command;
    std::string effect;
};

struct Subcommand {
    std::string name;
    std::string summary;
    std::vector<Example> examples;
    std::vector<Option> options;
    /// Adds --socket, which reaches `run` as $DEVMAP_SOCKET.
    bool takes_socket = false;
    /// If set, a command is required after the options, and is stored here untouched.
    std::vector<std::string>* command = nullptr;
    /// If set, whatever is not an option is stored here untouched, and so is all that follows "--".
    std::vector<std::string>* words = nullptr;
    std::string form_of_words;
    /// Returns the exit status. It owns whatever the pointers above point into.
    std::function<int()> run;
};

// Each is defined in the file or folder of its name, and listed in main.cpp.
Subcommand stress_subcommand();
Subcommand bench_subcommand();
Subcommand demo_subcommand();
Subcommand run_subcommand();
Subcommand screenshot_subcommand();
Subcommand view_subcommand();
Subcommand input_subcommand();
Subcommand status_subcommand();
Subcommand top_subcommand();
Subcommand trace_subcommand();
Subcommand doctor_subcommand();

} // namespace devmap::tools

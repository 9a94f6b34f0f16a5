// The devmap command: parses the command line and hands over to one subcommand.
#include "common/error.h"
#include "tools/devmap/shared/terminal.h"
#include "tools/devmap/subcommand.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/core.h>

#include <charconv>
#include <cstdlib>

namespace devmap::tools {
namespace {

/// In the order that --help shows them.
std::vector<Subcommand> all_subcommands() {
    std::vector<Subcommand> all;
    all.push_back(demo_subcommand());
    all.push_back(run_subcommand());
    all.push_back(stress_subcommand());
    all.push_back(bench_subcommand());
    all.push_back(status_subcommand());
    all.push_back(top_subcommand());
    all.push_back(trace_subcommand());
    all.push_back(screenshot_subcommand());
    all.push_back(view_subcommand());
    all.push_back(input_subcommand());
    all.push_back(doctor_subcommand());
    return all;
}

CLI::Option* add_option(CLI::App& parser, const Option& option, bool* flag) {
    return parser.add_flag(option.name, *flag, option.help);
}

CLI::Option* add_option(CLI::App& parser, const Option& option, std::string* text) {
    return parser.add_option(option.name, *text, option.help);
}

CLI::Option* add_option(CLI::App& parser, const Option& option, std::vector<std::string>* texts) {
    return parser.add_option(option.name, *texts, option.help)->allow_extra_args(false);
}

// CLI11's own conversion takes -1 for an unsigned number and 010 for eight.
template <typename T>
CLI::Option* add_option(CLI::App& parser, const Option& option, Bounded<T> number) {
    const auto convert = [number, name = option.name](const std::string& text) {
        T value{};
        const char* end = text.data() + text.size();
        const auto [stop, error] = std::from_chars(text.data(), end, value);
        if (error != std::errc() || stop != end || !(value >= number.least && value <= number.most))
            throw UsageError(fmt::format("{} takes a number from {} to {}, not '{}'", name,
                                         number.least, number.most, text));
        *number.value = value;
    };
    return parser.add_option_function<std::string>(option.name, convert, option.help);
}

std::string format_examples(const std::vector<Example>& examples) {
    std::string text = "Examples:";
    for (const Example& example : examples)
        text += fmt::format("\n  {}\n      {}", example.command, example.effect);
    return text;
}

void use_socket(const std::string& path) {
    ::setenv("DEVMAP_SOCKET", path.c_str(), 1);
}

void add_subcommand(CLI::App& program, const Subcommand& subcommand) {
    CLI::App& parser = *program.add_subcommand(subcommand.name, subcommand.summary);
    parser.footer(format_examples(subcommand.examples));
    for (const Option& option : subcommand.options) {
        const auto add = [&](auto target) { return add_option(parser, option, target); };
        std::visit(add, option.target)
            ->type_name(option.value_name)
            ->required(!option.name.starts_with('-'));
    }
    if (subcommand.takes_socket)
        parser
            .add_option_function<std::string>("--socket", use_socket,
                                              "The daemon's socket (default: $DEVMAP_SOCKET)")
            ->type_name("PATH");
    if (subcommand.command) {
        // The words are taken as leftovers, since an option's values would be split at brackets.
        parser.prefix_command();
        parser.footer("The options are followed by: -- COMMAND [ARGUMENT]...\n\n" +
                      parser.get_footer());
    }
    if (subcommand.words) {
        parser.allow_extras();
        parser.footer("Beside the options: " + subcommand.form_of_words + "\n\n" +
                      parser.get_footer());
    }
}

/// Cuts the words after "--" off the command line, so that the parser never sees them.
std::vector<std::string> take_words_after_dashes(int& count, char** words) {
    char** const end = words + count;
    char** const dashes = std::find(words, end, std::string_view("--"));
    count = static_cast<int>(dashes - words);
    return {dashes == end ? end : dashes + 1, end};
}

/// The command starts at the first word that is not an option, or else after "--".
std::vector<std::string> trailing_command(std::vector<std::string> leftovers,
                                          const std::vector<std::string>& after_dashes,
                                          bool had_dashes) {
    if (!leftovers.empty() && leftovers.front().starts_with('-'))
        throw UsageError("there is no option " + leftovers.front());
    if (!leftovers.empty() && had_dashes)
        leftovers.emplace_back("--");
    leftovers.insert(leftovers.end(), after_dashes.begin(), after_dashes.end());
    if (leftovers.empty())
        throw UsageError("name the command to run, after --");
    return leftovers;
}

const Subcommand* find_subcommand(const std::vector<Subcommand>& all, std::string_view name) {
    const auto found = std::find_if(all.begin(), all.end(),
                                    [name](const Subcommand& each) { return each.name == name; });
    return found == all.end() ? nullptr : &*found;
}

int dispatch(const std::vector<Subcommand>& all, const Subcommand* chosen, int count,
             char** words) {
    CLI::App program("Share one memory-mapped device among many processes.", "devmap");
    program.set_version_flag("--version", "devmap " DEVMAP_VERSION);
    program.require_subcommand(0, 1);
    std::vector<Example> examples;
    for (const Subcommand& subcommand : all) {
        add_subcommand(program, subcommand);
        if (!subcommand.examples.empty())
            examples.push_back(subcommand.examples.front());
    }
    program.footer(format_examples(examples) +
                   "\n\nExit status: 0 on success, 1 on failure, 2 for a bad command line.");
    if (!chosen && count > 1 && words[1][0] != '-')
        throw UsageError(fmt::format("there is no subcommand '{}'", words[1]));

    const bool takes_command = chosen && chosen->command;
    const bool takes_words = chosen && chosen->words;
    const int whole_count = count;
    const auto after_dashes = takes_command || takes_words ? take_words_after_dashes(count, words)
                                                           : std::vector<std::string>();
    try {
        program.parse(count, words);
    } catch (const CLI::Success& help_or_version) {
        return program.exit(help_or_version);
    } catch (const CLI::ParseError& error) {
        throw UsageError(error.what());
    }
    if (!chosen) {
        fmt::print(stderr, "{}", program.help());
        return exit_usage;
    }
    if (takes_command)
        *chosen->command = trailing_command(program.get_subcommand(chosen->name)->remaining(),
                                            after_dashes, count != whole_count);
    if (takes_words) {
        *chosen->words = program.get_subcommand(chosen->name)->remaining();
        chosen->words->insert(chosen->words->end(), after_dashes.begin(), after_dashes.end());
    }
    return chosen->run();
}

int run(int count, char** words) {
    const std::vector<Subcommand> all = all_subcommands();
    const Subcommand* chosen = count > 1 ? find_subcommand(all, words[1]) : nullptr;
    const std::string name = chosen ? "devmap " + chosen->name : "devmap";
    const std::string prefix = paint(stderr, Colour::red, name + ":");
    try {
        const int status = dispatch(all, chosen, count, words);
        if (std::fflush(stdout) != 0)
            throw std::system_error(errno, std::generic_category(), "cannot write the output");
        return status;
    } catch (const UsageError& error) {
        fmt::print(stderr, "{} {}\nSee '{} --help'.\n", prefix, error.what(), name);
        return exit_usage;
    } catch (const std::exception& error) {
        fmt::print(stderr, "{} {}\n", prefix, os::message_of(error));
        return exit_failed;
    }
}

} // namespace
} // namespace devmap::tools

int main(int count, char** words) try { return devmap::tools::run(count, words); } catch (...) {
    // Even the message could not be printed.
    return devmap::tools::exit_failed;
}

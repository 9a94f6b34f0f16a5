#include "tests/support/process.h"

#include "tests/support/files.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <sstream>

namespace devmap::test {
namespace {

/// The fields of a stat file, numbered as in proc(5).
class Stat {
public:
    enum Field : std::size_t { state = 3, parent = 4, threads = 20, exit_code = 52 };

    explicit Stat(const std::string& directory) {
        const std::string text = read_file(directory + "/stat");
        std::istringstream words(text.substr(text.rfind(')') + 1));
        for (std::string word; words >> word;)
            fields_.push_back(word);
    }

    std::string operator[](Field field) const {
        return field - state < fields_.size() ? fields_[field - state] : "";
    }

private:
    std::vector<std::string> fields_;
};

} // namespace

std::optional<int> final_status(pid_t process) {
    const Stat stat(fmt::format("/proc/{}", process));
    if (stat[Stat::state] != "Z" || stat[Stat::threads] != "1")
        return std::nullopt;
    return std::stoi(stat[Stat::exit_code]);
}

bool is_stopped(pid_t process) {
    const std::string tasks = fmt::format("/proc/{}/task/", process);
    const std::vector<std::string> threads = list_directory(tasks);
    return std::all_of(threads.begin(), threads.end(), [&](const std::string& thread) {
        return Stat(tasks + thread)[Stat::state] == "T";
    });
}

std::size_t count_descriptors(pid_t process) {
    return list_directory(fmt::format("/proc/{}/fd", process)).size();
}

std::vector<pid_t> children_of(pid_t process) {
    std::vector<pid_t> children;
    for (const std::string& name : list_directory("/proc")) {
        if (std::isdigit(name.front()) &&
            Stat("/proc/" + name)[Stat::parent] == std::to_string(process))
            children.push_back(std::stoi(name));
    }
    return children;
}

} // namespace devmap::test

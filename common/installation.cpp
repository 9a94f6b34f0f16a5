#include "common/installation.h"

#include <fmt/core.h>

#include <filesystem>
#include <set>
#include <vector>

namespace devmap::os {
namespace {

namespace fs = std::filesystem;

struct Layout {
    fs::path daemon_directory;
    fs::path preload_directory;
    std::vector<fs::path> driver_directories;
    fs::path model_directory;
};

bool is_present(const fs::path& path) {
    std::error_code ignored;
    return fs::exists(path, ignored);
}

Layout find_layout() {
    const fs::path here = fs::read_symlink("/proc/self/exe").parent_path();
    for (fs::path root = here; root.has_relative_path(); root = root.parent_path()) {
        if (is_present(root / "common/build-tree"))
            return {root / "daemon",
                    root / "libdevmap/preload",
                    {root / "fbdev-sim", root / "drivers"},
                    root / "models"};
    }
    const fs::path libraries =
        (here / fs::path(DEVMAP_PRIVATE_LIBDIR).lexically_relative(DEVMAP_BINDIR))
            .lexically_normal();
    return {here, libraries, {libraries / "drivers"}, libraries / "models"};
}

std::string required(const fs::path& path) {
    if (!is_present(path))
        throw std::runtime_error(
            fmt::format("{} is missing; build or install devmap again", path.string()));
    return path;
}

std::string list_modules(const std::vector<fs::path>& directories) {
    std::set<std::string> names;
    for (const fs::path& directory : directories) {
        std::error_code ignored;
        for (const auto& entry : fs::directory_iterator(directory, ignored)) {
            if (entry.path().extension() == ".so")
                names.insert(entry.path().stem());
        }
    }
    std::string list;
    for (const std::string& name : names)
        list += (list.empty() ? "" : ", ") + name;
    return list.empty() ? "none" : list;
}

std::string module_path(const std::string& name, std::string_view noun,
                        const std::vector<fs::path>& directories) {
    if (name.find('/') != std::string::npos || name.ends_with(".so"))
        return fs::absolute(name).lexically_normal();
    for (const fs::path& directory : directories) {
        if (const fs::path path = directory / (name + ".so"); is_present(path))
            return path;
    }
    throw std::runtime_error(
        fmt::format("no bundled {0} is called {1} (there are: {2}); for your own, give a path "
                    "such as ./{1}.so",
                    noun, name, list_modules(directories)));
}

} // namespace

std::string daemon_path() {
    return required(find_layout().daemon_directory / "devmapd");
}

std::string preload_path() {
    return required(find_layout().preload_directory / "libdevmap-preload.so");
}

std::string example_path(const std::string& name) {
    return required(find_layout().driver_directories.back() / name);
}

std::string list_bundled_drivers() {
    return list_modules(find_layout().driver_directories);
}

std::string driver_path(const std::string& name) {
    return module_path(name, "driver", find_layout().driver_directories);
}

std::string model_path(const std::string& name) {
    return module_path(name, "model", {find_layout().model_directory});
}

} // namespace devmap::os

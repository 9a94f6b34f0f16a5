#include "tests/support/files.h"

#include "common/error.h"
#include "libdevmap/os/descriptor.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>

#include <fcntl.h>

namespace devmap::test {

namespace fs = std::filesystem;

TempDir::TempDir() : path_(fs::temp_directory_path() / "devmap-XXXXXX") {
    if (!::mkdtemp(path_.data()))
        os::fail("cannot make " + path_);
}

TempDir::~TempDir() {
    std::error_code ignored;
    fs::remove_all(path_, ignored);
}

std::string scratch_path(std::string_view suffix) {
    static unsigned count = 0;
    return fs::temp_directory_path() / fmt::format("{}-{:02}-{}", ::getpid(), ++count, suffix);
}

bool exists(const std::string& path) {
    return ::faccessat(AT_FDCWD, path.c_str(), F_OK, AT_EACCESS) == 0;
}

std::string read_file(const std::string& path) {
    const os::Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
    std::string contents;
    std::array<char, 16384> block;
    for (ssize_t size; (size = ::read(file.get(), block.data(), block.size())) > 0;)
        contents.append(block.data(), static_cast<std::size_t>(size));
    return contents;
}

void write_file(const std::string& path, std::string_view contents) {
    const os::Descriptor file(::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644));
    if (!file || ::write(file.get(), contents.data(), contents.size()) != std::ssize(contents))
        os::fail("cannot write " + path);
}

std::vector<std::string> list_directory(const std::string& path) {
    std::vector<std::string> names;
    for (const fs::directory_entry& entry : fs::directory_iterator(path))
        names.push_back(entry.path().filename());
    std::sort(names.begin(), names.end());
    return names;
}

} // namespace devmap::test

#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace devmap::test {

/// A new directory under $TMPDIR, removed with all that it holds.
class TempDir {
public:
    TempDir();
    TempDir(const TempDir&) = delete;
    TempDir& operator=(const TempDir&) = delete;
    ~TempDir();

    const std::string& path() const { return path_; }
    std::string operator/(std::string_view name) const { return path_ + "/" + std::string(name); }

private:
    std::string path_;
};

/// A fresh name, ending in `suffix`, that is removed with the test case. If the case fails, every
/// such file that ends in ".log" is shown.
std::string scratch_path(std::string_view suffix);

bool exists(const std::string& path);
/// Gives "" for a file that cannot be read.
std::string read_file(const std::string& path);
void write_file(const std::string& path, std::string_view contents);
/// The names in a directory, sorted.
std::vector<std::string> list_directory(const std::string& path);

} // namespace devmap::test

#pragma once

#include "tests/support/command.h"
#include "tests/support/files.h"

namespace devmap::test {

/// What `meson install` makes of this build, away from the prefix that it was configured for.
///
/// From then on this process works in an empty directory, and $PATH and $PKG_CONFIG_PATH lead to
/// the copy. $SOURCE is the source tree, and $CC a compiler that suits the build.
class Installed {
public:
    Installed();

    /// The path of the one file whose path ends in `name`.
    std::string find(const std::string& name) const;

private:
    TempDir directory_;
};

/// Runs a bash script, which must succeed at every step, and returns its output.
std::string shell(const std::string& script);

/// The text of each fenced block of a Markdown page that is in this language.
Words blocks_in(const std::string& page, const std::string& language);

Words split(const std::string& text);

} // namespace devmap::test

#include "tests/support/command.h"

#include "common/error.h"
#include "libdevmap/os/descriptor.h"
#include "tests/support/files.h"
#include "tests/support/mode.h"

#include <cstdlib>

#include <fcntl.h>
#include <sys/wait.h>

namespace devmap::test {
namespace {

void redirect(int stream, const std::string& path, int flags) {
    const os::Descriptor file(::open(path.c_str(), flags, 0644));
    if (!file || ::dup2(file.get(), stream) < 0)
        os::fail("cannot open " + path);
}

void change_environment(const std::string& setting) {
    const std::size_t equals = setting.find('=');
    if (equals == std::string::npos)
        ::unsetenv(setting.c_str());
    else
        ::setenv(setting.substr(0, equals).c_str(), &setting[equals + 1], 1);
}

std::string log_path(const Words& command, const char* stream) {
    const std::string& program = command.at(0);
    return scratch_path(program.substr(program.rfind('/') + 1) + "." + stream + ".log");
}

} // namespace

Command::Command(const Words& command, const Words& environment,
                 const std::function<void()>& prepare)
    : out_path_(log_path(command, "out")), err_path_(log_path(command, "err")),
      process_([&, engine = next_engine()]() -> int {
          redirect(STDIN_FILENO, "/dev/null", O_RDONLY);
          redirect(STDOUT_FILENO, out_path_, O_WRONLY | O_CREAT | O_APPEND);
          redirect(STDERR_FILENO, err_path_, O_WRONLY | O_CREAT | O_APPEND);
          if (mode() == Mode::mixed)
              ::setenv("DEVMAP_ENGINE", name_of(engine), 1);
          for (const std::string& setting : environment)
              change_environment(setting);
          if (prepare)
              prepare();
          os::execute(command);
      }) {}

std::string Command::out() const {
    return read_file(out_path_);
}

std::string Command::err() const {
    return read_file(err_path_);
}

bool Command::prints(std::string_view text) {
    const auto printed = [&] { return (out() + err()).find(text) != std::string::npos; };
    return eventually([&] { return printed() || has_ended(); }) && printed();
}

Finished Command::wait() {
    const int status = process_.wait();
    return {WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status), out(), err()};
}

} // namespace devmap::test

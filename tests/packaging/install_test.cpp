// An installed copy, used as someone would who has never seen the build tree.
#include "libdevmap/os/descriptor.h"
#include "libdevmap/os/socket.h"
#include "tests/packaging/installed.h"
#include "tests/support/test.h"

#include <fmt/core.h>

#include <array>
#include <csignal>
#include <cstdlib>

#include <sys/socket.h>

namespace devmap::test {
namespace {

/// The installed devmapd, on the socket that $DEVMAP_SOCKET names.
class InstalledDaemon {
public:
    explicit InstalledDaemon(const std::string& driver)
        : command_({"devmapd", "--check", "--driver", driver}) {
        REQUIRE(command_.prints("serving"));
    }
    std::string maps() const { return read_file(fmt::format("/proc/{}/maps", command_.pid())); }

private:
    Command command_;
};

/// The text of each ```c block that is a whole program.
Words programs_in(const std::string& page) {
    Words programs = blocks_in(page, "c");
    std::erase_if(programs, [](const std::string& block) { return !contains(block, "int main("); });
    return programs;
}

/// The words that bash offers for a command line, with a space before and after each.
std::string completions(const Installed& copy, const std::string& line) {
    const std::string program = line.substr(0, line.find(' '));
    return shell(fmt::format("set +e; source {0}; COMP_WORDS=({1}); "
                             "COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); "
                             "$(complete -p {2} | grep -o '_[a-z]*') {2}; "
                             "echo '' \"${{COMPREPLY[@]}}\" ''",
                             copy.find("completions/" + program), line, program));
}

std::string rendered(const std::string& page) {
    const Finished result = run({"groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=500n", page});
    CHECK(result.err.empty());
    return result.out;
}

Words subcommands() {
    const Words names =
        split(shell("devmap --help | sed -nE '/^Subcommands/I,/^$/ s/^  ([a-z]+) .*/\\1/p'"));
    REQUIRE(names.size() >= 4);
    return names;
}

Words options_of(const std::string& command) {
    return split(shell(command + " --help | grep -oP '^ +(-., *)?\\K--[a-z-]+'"));
}

TEST_CASE("An installed copy passes the demo, and fails it with no switching", "[timeout=240]") {
    const Installed copy;
    CHECK(run({"devmap", "demo", "--clients", "8"}).exit_code == 0);
    CHECK(read_file("devmap-demo.png").starts_with("\x89PNG"));

    const Finished broken =
        run({"devmap", "demo", "--clients", "8", "--no-switching", "--output", "broken.png"});
    CHECK(broken.exit_code == 1);
    CHECK(read_file("broken.png").starts_with("\x89PNG"));
    CHECK(read_file("broken.png") != read_file("devmap-demo.png"));
}

TEST_CASE("An installed copy runs programs with its own libraries and drivers") {
    const Installed copy;
    CHECK(shell("devmap run -- sh -c 'printf pixels >/dev/fb0; head -c 6 /dev/fb0'") == "pixels");
    CHECK(contains(shell("devmap run -- cat /proc/self/maps"), copy.find("libdevmap-preload.so")));
    CHECK(contains(
        shell("ldd $(which devmap) | grep -oP 'libdevmap.so.0 => \\K\\S+' | xargs realpath"),
        copy.find("libdevmap.so")));
    CHECK(contains(InstalledDaemon("fbsim").maps(), copy.find("fbsim.so")));
}

TEST_CASE("A driver and a client that are built with pkg-config's flags alone work together") {
    const Installed copy;
    shell(R"(
        cp "$SOURCE"/drivers/{generic,layout}/* "$SOURCE"/tests/packaging/counter.c .
        cc -shared -fPIC -o x.so driver.c contexts.c description.c layout.c \
            $(pkg-config --cflags --libs devmap-ddi)
        $CC -o counter counter.c $(pkg-config --cflags --libs devmap)
    )");
    const InstalledDaemon daemon("./x.so,reg=65536,context=0:4");
    CHECK(shell("./counter") == "2100\n1100\n");
}

TEST_CASE("Each program in the docs compiles, and runs against the default daemon") {
    const Installed copy;
    const InstalledDaemon daemon("fbsim");
    int count = 0;
    for (const std::string& page : split(shell(
             "cd \"$SOURCE\" && find . -maxdepth 2 -name README.md -o -path './docs/*.md'"))) {
        for (const std::string& program : programs_in(read_file(DEVMAP_SOURCE_DIR "/" + page))) {
            INFO(page);
            write_file("example.c", program);
            shell("$CC -Wall -Wextra -Werror example.c $(pkg-config --cflags --libs devmap); "
                  "./a.out");
            count++;
        }
    }
    CHECK(count > 0);
}

TEST_CASE("The manual pages name every subcommand, option and call") {
    if (run({"which", "groff"}).exit_code != 0)
        skip("groff is not installed");
    const Installed copy;

    const std::string tool = rendered(copy.find("man1/devmap.1"));
    const std::string common = tool.substr(0, tool.find("\nSUBCOMMANDS"));
    for (const std::string& name : subcommands()) {
        INFO(name);
        const std::size_t start = tool.find("\n   devmap " + name);
        REQUIRE(start != std::string::npos);
        const std::string section =
            tool.substr(start, tool.find("\n   devmap ", start + 1) - start);
        for (const std::string& option : options_of("devmap " + name)) {
            INFO(option);
            CHECK(contains(common + section, option));
        }
    }

    const std::string daemon = rendered(copy.find("man1/devmapd.1"));
    for (const std::string& option : options_of("devmapd")) {
        INFO(option);
        CHECK(contains(daemon, option));
    }

    const std::string header = copy.find("devmap/client.h");
    for (const std::string& call : split(shell("grep -oP 'devmap_\\w+(?=\\()' " + header)))
        CHECK(contains(rendered(copy.find("man3/" + call + ".3")), call + "("));
    const std::string library = rendered(copy.find("man3/libdevmap.3"));
    for (const std::string& error : split(shell("grep -oP '^ \\*   \\KE[A-Z]+' " + header))) {
        INFO(error);
        CHECK(contains(library, error));
    }
}

TEST_CASE("Completion offers every subcommand and option, and the values that it can know") {
    const Installed copy;
    const std::string first_words = completions(copy, "devmap ''");
    Words commands{"devmapd"};
    for (const std::string& name : subcommands()) {
        CHECK(contains(first_words, " " + name + " "));
        commands.push_back("devmap " + name);
    }
    for (const std::string& command : commands)
        CHECK(split(completions(copy, command + " --")) == options_of(command));

    CHECK(completions(copy, "devmap scr") == " screenshot \n");
    CHECK(completions(copy, "devmapd --driver f") == " fbsim \n");
    CHECK(completions(copy, "devmap stress --engine m") == " mprotect mixed \n");
    CHECK(contains(completions(copy, "devmap run -- unam"), " uname "));
}

TEST_CASE("The systemd unit's daemon says that it is ready once its socket is there") {
    const Installed copy;
    const std::string unit = read_file(copy.find("systemd/user/devmapd.service"));
    CHECK(contains(unit, "\nType=notify\n"));
    const std::string program =
        split(shell("grep -oP '^ExecStart=\"/\\K[^\"]+' " + copy.find("devmapd.service"))).at(0);

    const std::string path = scratch_path("notify");
    const os::Descriptor manager(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    sockaddr_un address{};
    REQUIRE(os::make_address(path.c_str(), address) == 0);
    REQUIRE(::bind(manager.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0);

    Command daemon({copy.find(program)}, {"NOTIFY_SOCKET=" + path});
    std::array<char, 64> message{};
    REQUIRE(::recv(manager.get(), message.data(), message.size() - 1, 0) > 0);
    CHECK(std::string(message.data()) == "READY=1");
    CHECK(exists(std::getenv("DEVMAP_SOCKET")));
    daemon.signal(SIGTERM);
    CHECK(daemon.wait().exit_code == 0);
}

TEST_CASE("The libraries and the daemon export just the symbols that are listed") {
    const Finished result =
        run({DEVMAP_SOURCE_DIR "/tests/packaging/symbols.sh", DEVMAP_BUILD_DIR});
    CHECK(result.exit_code == 0);
    CHECK(contains(shell("readelf -d '" DEVMAP_BUILD_DIR "/libdevmap/client/libdevmap.so'"),
                   "[libdevmap.so.0]"));
}

} // namespace
} // namespace devmap::test

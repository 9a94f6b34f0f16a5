#include "tools/devmap/shared/inspector.h"

#include "common/error.h"
#include "libdevmap/os/socket_path.h"
#include "libdevmap/wire/transport.h"

#include <fmt/core.h>

namespace devmap::tools {

namespace {

void check_memory(int error, const std::string& path) {
    if (error == ENOMEM)
        throw std::runtime_error(fmt::format("the daemon on {} has run out of memory", path));
}

} // namespace

Inspector::Inspector(const std::string& socket_path)
    : path_(socket_path.empty() ? os::default_socket_path().path.c_str() : socket_path) {
    const os::PathBuffer directory = os::default_socket_path().private_directory;
    if (socket_path.empty() && !directory.view().empty() &&
        os::check_private_directory(directory.c_str()) == EACCES)
        throw std::runtime_error(
            fmt::format("{} is not a private directory of yours; remove it or set DEVMAP_SOCKET",
                        directory.view()));

    socket_ = os::connect_to(path_.c_str());
    if (socket_.error() == ENOENT || socket_.error() == ECONNREFUSED)
        throw std::runtime_error(fmt::format(
            "no daemon is listening on {}; start devmapd, or set DEVMAP_SOCKET to its socket",
            path_));
    if (!socket_)
        os::fail("cannot connect to " + path_, socket_.error());

    const wire::Greeting welcome = wire::greet(socket_.get(), wire::inspector_role);
    if (welcome.error == EPROTONOSUPPORT)
        throw std::runtime_error(
            fmt::format("the daemon on {} speaks protocol {} and this program {}; restart devmapd "
                        "from the same installation",
                        path_, welcome.version, wire::version));
    check_memory(welcome.error, path_);
    if (welcome.error != 0)
        os::fail(fmt::format("the daemon on {} refused the connection", path_), welcome.error);
    terms_ = welcome.agreed;
}

os::Descriptor Inspector::ask(wire::Topic topic) {
    if (topic == wire::trace_topic && terms_.trace_version != wire::our_terms.trace_version)
        throw std::runtime_error(
            fmt::format("the daemon on {} writes traces of version {} and this program reads "
                        "version {}; use the devmap of the daemon's installation",
                        path_, terms_.trace_version, wire::our_terms.trace_version));
    wire::send(socket_.get(), wire::Inspect{topic});
    wire::Delivery<wire::Order> answer{.error = EINTR};
    while (answer.error == EINTR)
        answer = wire::receive<wire::Order>(socket_.get());
    const auto* report = answer.as<wire::Report>();
    if (report == nullptr)
        throw std::runtime_error(fmt::format("the daemon on {} has gone", path_));
    check_memory(report->error, path_);
    if (const int error = report->error != 0 ? report->error : answer.attachment.error())
        os::fail(fmt::format("the daemon on {} cannot report", path_), error);
    return std::move(answer.attachment);
}

std::string Inspector::text_of(wire::Topic topic) {
    const os::Descriptor file = ask(topic);
    std::string text(static_cast<std::size_t>(::lseek(file.get(), 0, SEEK_END)), '\0');
    if (::pread(file.get(), text.data(), text.size(), 0) != static_cast<ssize_t>(text.size()))
        os::fail("cannot read the daemon's status");
    return text;
}

} // namespace devmap::tools

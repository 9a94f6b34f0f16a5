#include "tools/devmap/view/server.h"

#include "common/error.h"

#include <civetweb.h>
#include <fmt/core.h>
#include <viewer_files.h>

#include <algorithm>

#include <sys/random.h>

namespace devmap::tools::view {
namespace {

/// Each takes one of the daemon's eight traces.
constexpr std::size_t most_pages = 6;

struct ServedFile {
    std::string_view path, type, text;
};

constexpr ServedFile served_files[] = {
    {"/", "text/html", viewer_html},
    {"/viewer.css", "text/css", viewer_css},
    {"/viewer.js", "text/javascript", viewer_js},
    {"/input.js", "text/javascript", input_js},
    {"/timeline.js", "text/javascript", timeline_js},
};

std::string make_secret() {
    std::array<std::uint64_t, 2> bits{};
    if (::getrandom(bits.data(), sizeof bits, 0) != sizeof bits)
        os::fail("cannot make a secret for the viewer");
    return fmt::format("{:016x}{:016x}", bits[0], bits[1]);
}

/// Takes as long wherever they differ.
bool is_same_secret(std::string_view one, std::string_view other) {
    unsigned difference = one.size() != other.size() ? 1 : 0;
    for (std::size_t i = 0; i < std::min(one.size(), other.size()); ++i)
        difference |= static_cast<unsigned char>(one[i] ^ other[i]);
    return difference == 0;
}

/// With any port, which an SSH tunnel may have changed.
bool is_this_machine(std::string_view host) {
    for (const std::string_view name : {"127.0.0.1", "localhost", "[::1]"}) {
        const std::string_view port = host.substr(std::min(name.size(), host.size()));
        if (host.starts_with(name) &&
            (port.empty() ||
             (port[0] == ':' && port.find_first_not_of("0123456789", 1) == port.npos)))
            return true;
    }
    return false;
}

std::string_view header_of(const mg_connection* connection, const char* name) {
    const char* value = ::mg_get_header(connection, name);
    return value != nullptr ? value : "";
}

int respond(mg_connection* connection, int status, std::string_view type, std::string_view text) {
    const std::string response = fmt::format(
        "HTTP/1.1 {} {}\r\nContent-Type: {}; charset=utf-8\r\nContent-Length: {}\r\n"
        "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors "
        "'none'\r\n"
        "Referrer-Policy: no-referrer\r\nX-Content-Type-Options: nosniff\r\n"
        "Cache-Control: no-store\r\nConnection: close\r\n\r\n{}",
        status, ::mg_get_response_code_text(connection, status), type, text.size(), text);
    ::mg_write(connection, response.data(), response.size());
    return status;
}

int refuse(mg_connection* connection, int status, std::string_view why) {
    return respond(connection, status, "text/plain", fmt::format("{}\n", why));
}

Server& server_of(void* data) {
    return *static_cast<Server*>(data);
}

} // namespace

Server::Server(const Settings& settings) : settings_(settings), secret_(make_secret()) {
    if (::mg_check_feature(MG_FEATURES_WEBSOCKET) == 0)
        throw std::runtime_error("this system's civetweb library was built without WebSockets");
    ::mg_init_library(MG_FEATURES_WEBSOCKET);
    const std::string address = fmt::format("127.0.0.1:{}", settings.port);
    // A page keeps a thread for as long as it is open, and a browser holds idle connections too.
    const std::string threads = std::to_string(most_pages + 10);
    const char* options[] = {
        "listening_ports", address.c_str(), "num_threads", threads.c_str(), "request_timeout_ms",
        "10000",           "tcp_nodelay",   "1",           nullptr};
    // An OPTIONS request and the like would otherwise be the library's to answer.
    const mg_callbacks callbacks{.begin_request = [](mg_connection* connection) {
        const Server& server = server_of(::mg_get_request_info(connection)->user_data);
        const auto path = server.admit(connection);
        if (!path)
            return 403;
        return *path == "/socket" ? 0 : server.serve_file(connection, *path);
    }};
    context_ = ::mg_start(&callbacks, this, options);
    if (context_ == nullptr)
        throw std::runtime_error(fmt::format("cannot listen on {}, which is in use or is for root; "
                                             "choose another with --port, or leave that out",
                                             address));
    ::mg_set_websocket_handler(
        context_, fmt::format("/{}/socket$", secret_).c_str(),
        [](const mg_connection* connection, void* data) {
            return server_of(data).accept_socket(const_cast<mg_connection*>(connection)) ? 0 : 1;
        },
        [](mg_connection* connection, void* data) { server_of(data).open_page(connection); },
        [](mg_connection* connection, int first_byte, char* bytes, std::size_t size, void* data) {
            return server_of(data).pass_on(connection, first_byte, {bytes, size}) ? 1 : 0;
        },
        [](const mg_connection* connection, void* data) { server_of(data).close_page(connection); },
        this);
}

Server::~Server() {
    ::mg_stop(context_);
    ::mg_exit_library();
}

bool Server::has_pages() const {
    const std::lock_guard lock(mutex_);
    return !pages_.empty();
}

void Server::exit() {
    const std::lock_guard lock(mutex_);
    for (const auto& [connection, page] : pages_)
        page->let_go();
    ::_exit(exit_success);
}

std::string Server::url() const {
    mg_server_port port{};
    ::mg_get_server_ports(context_, 1, &port);
    return fmt::format("http://127.0.0.1:{}/{}/", port.port, secret_);
}

std::optional<std::string_view> Server::admit(mg_connection* connection) const {
    const std::string_view host = header_of(connection, "Host");
    const char* uri = ::mg_get_request_info(connection)->local_uri;
    const std::string_view path = uri != nullptr ? uri : "";
    if (!is_this_machine(host))
        refuse(connection, 403, "The Host is not 127.0.0.1 or localhost.");
    else if (::mg_get_header(connection, "Origin") != nullptr &&
             header_of(connection, "Origin") != fmt::format("http://{}", host))
        refuse(connection, 403, "The request comes from another Origin.");
    else if (!is_same_secret(path.substr(0, 1 + secret_.size()), "/" + secret_))
        refuse(connection, 403, "Open the whole address that devmap printed, with its secret.");
    else
        return path.substr(1 + secret_.size());
    return std::nullopt;
}

int Server::serve_file(mg_connection* connection, std::string_view path) const {
    if (std::string_view(::mg_get_request_info(connection)->request_method) != "GET")
        return refuse(connection, 405, "Only GET is served.");
    if (path.empty()) {
        ::mg_send_http_redirect(connection, fmt::format("/{}/", secret_).c_str(), 302);
        return 302;
    }
    for (const ServedFile& file : served_files) {
        if (file.path == path)
            return respond(connection, 200, file.type, file.text);
    }
    return refuse(connection, 404, "There is no such file.");
}

bool Server::accept_socket(mg_connection* connection) const {
    if (const std::lock_guard lock(mutex_); pages_.size() < most_pages)
        return true;
    refuse(connection, 503, "Too many pages are open; close one.");
    return false;
}

void Server::open_page(mg_connection* connection) {
    const char* query = ::mg_get_request_info(connection)->query_string;
    const auto wanted = std::find_if(
        settings_.screens.begin(), settings_.screens.end(),
        [query](const ScreenChoice& screen) { return query != nullptr && screen.node == query; });
    const auto send = [connection](std::string_view message) {
        return ::mg_websocket_write(connection, MG_WEBSOCKET_OPCODE_BINARY, message.data(),
                                    message.size()) >= std::ssize(message);
    };
    try {
        auto page = std::make_unique<Page>(
            settings_, wanted != settings_.screens.end() ? wanted->node : settings_.node, send);
        const std::lock_guard lock(mutex_);
        pages_.emplace(connection, std::move(page));
    } catch (const std::exception& error) {
        send(error_message(error.what()));
    }
}

bool Server::pass_on(mg_connection* connection, int first_byte, std::string_view message) {
    constexpr int whole_text = 0x80 | MG_WEBSOCKET_OPCODE_TEXT;
    const int opcode = first_byte & 0xf;
    if (opcode == MG_WEBSOCKET_OPCODE_PING)
        ::mg_websocket_write(connection, MG_WEBSOCKET_OPCODE_PONG, message.data(), message.size());
    if (opcode == MG_WEBSOCKET_OPCODE_PING || opcode == MG_WEBSOCKET_OPCODE_PONG)
        return true;
    const std::lock_guard lock(mutex_);
    const auto page = pages_.find(connection);
    return (first_byte & 0xff) == whole_text && page != pages_.end() &&
           page->second->receive(message);
}

void Server::close_page(const mg_connection* connection) {
    std::unique_lock lock(mutex_);
    const auto page = pages_.extract(connection);
    // Its end waits for its thread, which may be sending.
    lock.unlock();
}

} // namespace devmap::tools::view

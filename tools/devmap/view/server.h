// The viewer's HTTP and WebSocket server, on civetweb.
//
// Whoever can use the page can see the screen and type, and any user or web page on this machine
// can reach a port. So it listens on the loopback address alone, and serves only a request that has
// the secret in its path, names this machine as its Host, and comes from no other Origin.
#pragma once

#include "tools/devmap/view/page.h"

#include <map>
#include <mutex>
#include <optional>

struct mg_connection;
struct mg_context;

namespace devmap::tools::view {

class Server {
public:
    /// Serves on threads of its own. Throws a message for the user if it cannot.
    explicit Server(const Settings& settings);
    Server(const Server&) = delete;
    Server& operator=(const Server&) = delete;
    ~Server();

    std::string url() const;
    bool has_pages() const;
    /// Lets go of what each page holds, and ends the process. civetweb takes two seconds to stop.
    [[noreturn]] void exit();

private:
    /// The rest of the path after the secret. If there is none, the request has been answered.
    std::optional<std::string_view> admit(mg_connection* connection) const;
    int serve_file(mg_connection* connection, std::string_view path) const;
    bool accept_socket(mg_connection* connection) const;
    void open_page(mg_connection* connection);
    /// Returns whether the connection is to go on.
    bool pass_on(mg_connection* connection, int first_byte, std::string_view message);
    void close_page(const mg_connection* connection);

    const Settings& settings_;
    std::string secret_;
    mutable std::mutex mutex_;
    std::map<const mg_connection*, std::unique_ptr<Page>> pages_;
    mg_context* context_ = nullptr;
};

} // namespace devmap::tools::view

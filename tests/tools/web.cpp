#include "tests/tools/web.h"

#include "tests/support/test.h"

#include <fmt/core.h>

#include <arpa/inet.h>
#include <poll.h>

namespace devmap::test {

WebConnection::WebConnection(int port)
    : port_(port), socket_(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
    const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    REQUIRE(::connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) ==
            0);
}

void WebConnection::send(const std::string& bytes) {
    REQUIRE(::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes));
}

std::string WebConnection::receive(std::size_t length) {
    std::string bytes(length, '\0');
    bytes.resize(length == 0 ? 0
                             : std::max<ssize_t>(
                                   ::recv(socket_.get(), bytes.data(), length, MSG_WAITALL), 0));
    return bytes;
}

int WebConnection::request(const std::string& method, const std::string& path, const Words& headers,
                           const std::string& content) {
    std::string text =
        fmt::format("{} {} HTTP/1.1\r\nContent-Length: {}\r\n", method, path, content.size());
    for (const std::string& header : headers)
        text += header + "\r\n";
    if (!contains(text, "Host:"))
        text += fmt::format("Host: 127.0.0.1:{}\r\n", port_);
    send(text + "\r\n" + content);

    for (head.clear(); !head.ends_with("\r\n\r\n");) {
        const std::string byte = receive(1);
        if (byte.empty())
            return 0;
        head += byte;
    }
    const char* length = ::strcasestr(head.c_str(), "Content-Length:");
    body = length != nullptr ? receive(std::stoul(std::strchr(length, ':') + 1)) : "";
    return std::stoi(head.substr(head.find(' ')));
}

int WebConnection::upgrade(const std::string& path, Words headers) {
    headers.insert(headers.end(),
                   {"Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13",
                    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA=="});
    return request("GET", path, headers);
}

void WebConnection::send_text(const std::string& text) {
    REQUIRE(text.size() < 126);
    // A mask of zeros leaves the text as it is.
    send(std::string{'\x81', static_cast<char>(0x80 | text.size()), 0, 0, 0, 0} + text);
}

std::optional<std::string> WebConnection::receive_message() {
    const std::string start = receive(2);
    if (start.size() < 2 || (start[0] & 0xf) == 8)
        return std::nullopt;
    std::size_t length = start[1] & 0x7f;
    if (length >= 126) {
        const std::string longer = receive(length == 126 ? 2 : 8);
        length = 0;
        for (const unsigned char byte : longer)
            length = length << 8 | byte;
    }
    return receive(length);
}

bool WebConnection::has_input(std::chrono::milliseconds limit) const {
    pollfd input{socket_.get(), POLLIN};
    return ::poll(&input, 1, static_cast<int>(limit.count())) == 1;
}

WebAddress::WebAddress(Command& command) {
    constexpr std::string_view start = "http://127.0.0.1:";
    REQUIRE(command.prints("/\n"));
    const std::string output = command.out() + command.err();
    url = output.substr(output.find(start));
    url.erase(url.find('\n'));
    port = std::stoi(url.substr(start.size()));
    path = url.substr(url.find('/', start.size()));
}

} // namespace devmap::test

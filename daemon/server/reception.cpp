#include "daemon/server/reception.h"

#include "daemon/server/client.h"
#include "daemon/server/server.h"
#include "libdevmap/wire/transport.h"

#include <sys/mman.h>

namespace devmap::daemon {
namespace {

/// Connections that are not clients. Past either number the oldest is closed, so
/// silent ones can keep no one out and need no time limit.
constexpr std::size_t max_visitors = 4096;
constexpr std::size_t max_visitors_per_process = 16;
/// The library makes one. A process that reconnects may have the last one still winding up.
constexpr std::size_t max_clients_per_process = 16;

/// A library that sent no terms would not understand a Welcome that has some.
bool welcome(int socket, int error, bool with_terms = false) {
    return wire::offer(socket, wire::Welcome{error, wire::version, error == 0 ? Server::id() : 0},
                       -1, with_terms ? wire::our_terms.bytes() : wire::Bytes());
}

os::Descriptor file_with(const std::string& text) {
    os::Descriptor file(os::system_call(SYS_memfd_create, "devmap-report", MFD_CLOEXEC));
    if (file && ::write(file.get(), text.data(), text.size()) != static_cast<ssize_t>(text.size()))
        return os::Descriptor(-ENOMEM);
    return file;
}

} // namespace

Reception::Reception(Server& server, Listener& listener, const AccessControl& access)
    : server_(server), listener_(listener), access_(access) {
    listener_.publish();
    listener_watch_ = ControlWatch(server_.loop(), listener_.descriptor(), [this] { accept(); });
}

Reception::~Reception() {
    listener_watch_ = {};
    listener_.withdraw();
}

void Reception::accept() {
    auto [socket, took_last_descriptor] = listener_.accept();
    if (took_last_descriptor) {
        log::complain(
            "out of descriptors; turning a connection away (raise the limit with ulimit -n)");
        welcome(socket.get(), ENFILE);
        socket.reset();
        listener_.restock();
    }
    if (!socket)
        return;
    const ucred peer = os::peer_of(socket.get());
    if (!access_.admits(socket.get())) {
        log::complain(fmt::format("turning pid {} away: user {} is not admitted (see --group)",
                                  peer.pid, peer.uid));
        welcome(socket.get(), EACCES);
        return;
    }
    make_room(peer.pid);
    const std::uint64_t id = ++last_visitor_;
    ControlWatch watch(server_.loop(), socket.get(), [this, id] { hear(id); });
    visitors_.emplace(id, Visitor{std::move(socket), peer, std::move(watch)});
}

void Reception::make_room(pid_t newcomer) {
    // Processes in other namespaces all have pid 0.
    const auto is_its = [newcomer](const auto& entry) {
        return newcomer != 0 && entry.second.credentials.pid == newcomer;
    };
    if (static_cast<std::size_t>(std::count_if(visitors_.begin(), visitors_.end(), is_its)) >=
        max_visitors_per_process)
        visitors_.erase(std::find_if(visitors_.begin(), visitors_.end(), is_its));
    else if (visitors_.size() >= max_visitors)
        visitors_.erase(visitors_.begin());
}

void Reception::hear(std::uint64_t id) {
    const auto visitor = visitors_.find(id);
    const std::span<std::byte> buffer = server_.message_buffer();
    const long size =
        os::receive_packet(visitor->second.socket.get(), buffer, os::Blocking::no).size;
    if (size == -EAGAIN)
        return;
    const auto decoded =
        wire::decode<wire::Notice>(buffer.first(static_cast<std::size_t>(std::max(size, 0L))));
    const auto* hello = decoded ? std::get_if<wire::Hello>(&decoded->message) : nullptr;
    const auto* question = decoded ? std::get_if<wire::Inspect>(&decoded->message) : nullptr;

    if (!visitor->second.is_inspector && hello != nullptr && hello->magic == wire::magic) {
        greet(visitor, *hello, decoded->payload);
    } else if (visitor->second.is_inspector && question != nullptr) {
        visitor->second.watch.pause();
        fiber::Scheduler::current().spawn_surely(
            [this, id, topic = question->topic, alive = std::weak_ptr(alive_)] {
                if (!alive.expired())
                    answer(id, topic);
            });
    } else {
        if (size > 0 || size == -EMSGSIZE)
            log::complain(fmt::format("disconnecting pid {}: it does not speak our protocol",
                                      visitor->second.credentials.pid));
        visitors_.erase(visitor);
    }
}

void Reception::greet(Visitors::iterator visitor, const wire::Hello& hello,
                      wire::Bytes their_terms) {
    auto& [socket, credentials, watch, is_inspector, terms, trace] = visitor->second;
    terms = wire::our_terms.agreed_with(wire::Terms::read(their_terms));
    int error = 0;
    if (hello.version != wire::version) {
        log::complain(fmt::format("turning pid {} away: it speaks protocol {} and this daemon {}",
                                  credentials.pid, hello.version, wire::version));
        error = EPROTONOSUPPORT;
    } else if (hello.role != wire::inspector_role) {
        error = server_.connections_of(credentials.pid) < max_clients_per_process
                    ? server_.room_for_client(socket.get())
                    : EUSERS;
    }

    const bool is_welcome =
        welcome(socket.get(), error, error == 0 && !their_terms.empty()) && error == 0;
    is_inspector = hello.role == wire::inspector_role;
    if (is_welcome && is_inspector)
        return;
    watch = {};
    os::Descriptor connection = std::move(socket);
    const ucred peer = credentials;
    const wire::Terms agreed = terms;
    visitors_.erase(visitor);
    if (is_welcome)
        server_.add_client(std::move(connection), peer, agreed)->start();
}

void Reception::answer(std::uint64_t id, wire::Topic topic) {
    const std::weak_ptr alive = alive_;
    // What ended before the question was asked should not be in the answer.
    server_.loop().catch_up();
    if (alive.expired())
        return;
    const os::Descriptor file =
        topic == wire::status_topic ? file_with(status_.describe()) : os::Descriptor(-EINVAL);
    if (alive.expired())
        return;
    const auto visitor = visitors_.find(id);
    if (visitor == visitors_.end())
        return;
    if (topic != wire::trace_topic)
        return report(visitor, file.error(), file.get());
    if (visitor->second.terms.trace_version != wire::our_terms.trace_version)
        return report(visitor, EPROTONOSUPPORT, -1);
    auto& trace = visitor->second.trace;
    const int error = server_.tracer().subscribe(trace);
    report(visitor, error, trace ? trace->descriptor() : -1);
}

void Reception::report(Visitors::iterator visitor, int error, int file) {
    // Reports that are never read would stay in memory.
    const int socket = visitor->second.socket.get();
    if (!os::has_unread_messages(socket) && wire::offer(socket, wire::Report{error}, file))
        visitor->second.watch.resume();
    else
        visitors_.erase(visitor);
}

} // namespace devmap::daemon

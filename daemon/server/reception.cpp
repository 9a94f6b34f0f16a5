#include "daemon/server/reception.h"

#include "daemon/os/text_file.h"
#include "daemon/server/client.h"
#include "daemon/server/files.h"
#include "daemon/server/server.h"
#include "libdevmap/wire/transport.h"

namespace devmap::daemon {
namespace {

/// Connections that are not clients. Past either number the oldest is closed, so
/// silent ones can keep no one out and need no time limit.
constexpr std::size_t max_visitors = 4096;
constexpr std::size_t max_visitors_per_process = 16;
/// The library makes one. A process that reconnects may have the last one still winding up.
constexpr std::size_t max_clients_per_process = 16;

/// While descriptors are short, a connection that has been silent for this long makes way.
constexpr Duration time_to_say_hello = std::chrono::milliseconds(250);

/// A library that sent no terms would not understand a Welcome that has some.
bool welcome(int socket, int error, bool with_terms = false) {
    return wire::offer(socket, wire::Welcome{error, wire::version, error == 0 ? Server::id() : 0},
                       -1, with_terms ? wire::our_terms.bytes() : wire::Bytes());
}

} // namespace

Reception::Reception(Server& server, Listener& listener, const AccessControl& access)
    : server_(server), listener_(listener), access_(access) {
    listener_.publish();
    listener_watch_ = ControlWatch(server_.loop(), listener_.descriptor(), [this] { accept(); });
    server_.budget().take_stock();
}

Reception::~Reception() {
    listener_watch_ = {};
    listener_.withdraw();
}

void Reception::accept() {
    if (!server_.budget().claim_for_visitor() && !free_a_descriptor()) {
        listener_watch_.pause();
        fiber::Scheduler::current().spawn_surely([this, alive = std::weak_ptr(alive_)] {
            fiber::sleep_for(std::chrono::milliseconds(1));
            if (!alive.expired())
                listener_watch_.resume();
        });
        return;
    }
    auto claim = server_.budget().claim_for_visitor();
    auto [socket, took_last_descriptor] = listener_.accept();
    if (took_last_descriptor || !claim) {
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
    try {
        ControlWatch watch(server_.loop(), socket.get(), [this, id] { hear(id); });
        visitors_.emplace(id,
                          Visitor{std::move(*claim), std::move(socket), peer, std::move(watch)});
    } catch (const std::bad_alloc&) {
        welcome(socket.get(), ENOMEM);
        throw;
    }
}

bool Reception::free_a_descriptor() {
    const auto silent = std::find_if(visitors_.begin(), visitors_.end(),
                                     [](const auto& entry) { return !entry.second.is_inspector; });
    if (silent == visitors_.end())
        return true;
    if (Clock::now() - silent->second.arrival < time_to_say_hello)
        return false;
    welcome(silent->second.socket.get(), ENFILE);
    visitors_.erase(silent);
    return true;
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
        begin_answer(visitor, question->topic);
    } else {
        if (size > 0 || size == -EMSGSIZE)
            log::complain(fmt::format("disconnecting pid {}: it does not speak our protocol",
                                      visitor->second.credentials.pid));
        visitors_.erase(visitor);
    }
}

void Reception::greet(Visitors::iterator visitor, const wire::Hello& hello,
                      wire::Bytes their_terms) {
    auto& [claim, socket, credentials, watch, is_inspector, terms, trace, arrival] =
        visitor->second;
    terms = wire::our_terms.agreed_with(wire::Terms::read(their_terms));
    Server::Room room;
    if (hello.version != wire::version) {
        log::complain(fmt::format("turning pid {} away: it speaks protocol {} and this daemon {}",
                                  credentials.pid, hello.version, wire::version));
        room.error = EPROTONOSUPPORT;
    } else if (hello.role != wire::inspector_role) {
        room = server_.connections_of(credentials.pid) < max_clients_per_process
                   ? server_.room_for_client()
                   : Server::Room{EUSERS};
    }

    const int error = room.error;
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
        server_.add_client(std::move(room), std::move(connection), peer, agreed)->start();
}

void Reception::begin_answer(Visitors::iterator visitor, wire::Topic topic) {
    const auto refuse = [this](std::uint64_t id) {
        log::out_of_memory("cannot report");
        if (const auto asker = visitors_.find(id); asker != visitors_.end())
            report(asker, ENOMEM, -1);
    };
    visitor->second.watch.pause();
    try {
        fiber::Scheduler::current().spawn(
            [this, refuse, id = visitor->first, topic, alive = std::weak_ptr(alive_)] {
                try {
                    if (!alive.expired())
                        answer(id, topic);
                } catch (const std::bad_alloc&) {
                    if (!alive.expired())
                        refuse(id);
                }
            });
    } catch (const std::bad_alloc&) {
        refuse(visitor->first);
    }
}

void Reception::answer(std::uint64_t id, wire::Topic topic) {
    const std::weak_ptr alive = alive_;
    // What ended before the question was asked should not be in the answer.
    server_.loop().catch_up();
    if (alive.expired())
        return;
    os::Descriptor file(-EINVAL);
    if (topic == wire::status_topic)
        file = os::file_with(status_.describe());
    else if (topic == wire::files_topic)
        file = os::file_with(describe_files(server_.kernel()));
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

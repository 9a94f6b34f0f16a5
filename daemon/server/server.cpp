#include "daemon/server/server.h"

#include "daemon/os/memory_reserve.h"
#include "daemon/server/client.h"
#include "libdevmap/wire/codec.h"

namespace devmap::daemon {

Server::Server(const Options& options, EventLoop& loop, ddi::Kernel& kernel, ddi::Mapper& mapper)
    : options_(options), loop_(loop), kernel_(kernel), mapper_(mapper), evictor_(kernel.bus()),
      descriptors_(loop), message_buffer_(wire::max_head_size + options.limits.message) {
    if (!evictor_.works())
        log::warning("this kernel cannot move a shared page without losing stores, so all clients "
                     "will use the mprotect engine; is shmem_enabled set to force huge pages?");
}

Server::~Server() = default;

void Server::stop() {
    is_stopping_ = true;
    for (const auto& [id, client] : clients_)
        client->end();
    descriptors_.close_all();
    client_left_.wait_until([this] { return clients_.empty() && lingering_clients_ == 0; });
}

Server::Room Server::room_for_client() {
    if (is_stopping_)
        return {ECONNREFUSED};
    if (clients_.size() + lingering_clients_ >= options_.limits.clients) {
        log::complain(fmt::format("turning a client away: there are {} already (see --max-clients)",
                                  options_.limits.clients));
        return {EUSERS};
    }
    auto descriptors = budget_.claim(Client::descriptors_needed);
    if (!descriptors) {
        log::complain(
            "turning a client away: descriptors are running out (raise the limit with ulimit -n)");
        return {ENFILE};
    }
    return {has_memory_to_spare() ? 0 : ENOMEM, std::move(descriptors)};
}

bool Server::has_memory_to_spare() {
    if (os::memory_reserve::fill())
        return true;
    log::out_of_memory("refusing new clients, descriptors and mappings");
    return false;
}

std::size_t Server::connections_of(pid_t pid) const {
    return static_cast<std::size_t>(
        std::count_if(clients_.begin(), clients_.end(), [pid](const auto& entry) {
            return pid != 0 && entry.second->link().peer->pid() == pid;
        }));
}

std::shared_ptr<Client> Server::add_client(Room room, os::Descriptor socket,
                                           const ucred& credentials, const wire::Terms& terms) {
    const ProcessId id{++last_process_};
    return clients_
        .emplace(id, std::make_shared<Client>(*this, id, std::move(*room.descriptors),
                                              std::move(socket), credentials, terms))
        .first->second;
}

void Server::retire_client(const Client& client) {
    counts_of_former_clients_ += client.process().counts;
    tracer_.forget(client.process().id());
    clients_.erase(client.process().id());
    ++lingering_clients_;
}

void Server::forget_client() {
    --lingering_clients_;
    client_left_.notify_all();
}

} // namespace devmap::daemon

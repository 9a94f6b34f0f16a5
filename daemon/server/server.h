#pragma once

#include "daemon/engine/evictor.h"
#include "daemon/mapping/mapper.h"
#include "daemon/server/descriptor_budget.h"
#include "daemon/server/descriptor_table.h"
#include "daemon/server/event_loop.h"
#include "daemon/server/options.h"
#include "daemon/server/tracer.h"
#include "libdevmap/os/socket.h"
#include "libdevmap/wire/terms.h"

namespace devmap::daemon {

class Client;

/// The clients, and what they have in common.
class Server {
public:
    Server(const Options& options, EventLoop& loop, ddi::Kernel& kernel, ddi::Mapper& mapper);
    Server(const Server&) = delete;
    Server& operator=(const Server&) = delete;
    ~Server();

    /// Sends every client away, and sleeps until the drivers have heard of it.
    void stop();
    bool is_stopping() const { return is_stopping_; }

    const Options& options() const { return options_; }
    EventLoop& loop() const { return loop_; }
    ddi::Kernel& kernel() const { return kernel_; }
    ddi::Mapper& mapper() const { return mapper_; }
    engine::Evictor& evictor() { return evictor_; }
    DescriptorTable& descriptors() { return descriptors_; }
    DescriptorBudget& budget() { return budget_; }
    LockFiles& lock_files() { return lock_files_; }
    Tracer& tracer() { return tracer_; }
    static std::uint64_t id() { return os::DeviceMemory::owner_tag(); }
    /// For the message that is being handled.
    std::span<std::byte> message_buffer() { return message_buffer_; }

    const std::map<ProcessId, std::shared_ptr<Client>>& clients() const { return clients_; }
    struct Room {
        int error = 0; ///< Why one more client cannot be had.
        std::optional<DescriptorBudget::Claim> descriptors;
    };
    Room room_for_client();
    bool has_memory_to_spare();
    std::size_t connections_of(pid_t pid) const;
    std::shared_ptr<Client> add_client(Room room, os::Descriptor socket, const ucred& credentials,
                                       const wire::Terms& terms);
    /// The drivers are done with this client. It still counts against the limit until its lease has
    /// ended and `forget_client` is called.
    void retire_client(const Client& client);
    void forget_client();
    const core::Counts& counts_of_former_clients() const { return counts_of_former_clients_; }

private:
    const Options& options_;
    EventLoop& loop_;
    ddi::Kernel& kernel_;
    ddi::Mapper& mapper_;
    engine::Evictor evictor_;
    DescriptorBudget budget_;
    LockFiles lock_files_{budget_};
    DescriptorTable descriptors_;
    Tracer tracer_{*this};
    std::vector<std::byte> message_buffer_;

    std::map<ProcessId, std::shared_ptr<Client>> clients_;
    std::size_t lingering_clients_ = 0;
    core::Counts counts_of_former_clients_;
    std::uint64_t last_process_ = 0;
    fiber::WaitQueue client_left_;
    bool is_stopping_ = false;
};

} // namespace devmap::daemon

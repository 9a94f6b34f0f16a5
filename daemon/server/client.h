#pragma once

#include "daemon/engine/engines.h"
#include "daemon/mapping/process.h"
#include "daemon/server/server.h"
#include "libdevmap/os/socket.h"
#include "libdevmap/wire/terms.h"

namespace devmap::daemon {

class Channel;

/// One process's connection, from its welcome until the process can reach no device any more.
class Client : public std::enable_shared_from_this<Client> {
public:
    /// Its socket, pidfd, lease and userfaultfd, its thread's statistics, an open node, and a
    /// channel with what comes on it.
    static constexpr std::size_t descriptors_needed = 8;

    /// A forked child's pid is 0 until its first message.
    Client(Server& server, ProcessId id, DescriptorBudget::Claim descriptors, os::Descriptor socket,
           const ucred& credentials, const wire::Terms& terms);
    /// Begins to listen to it.
    void start();

    Server& server() const { return server_; }
    const engine::Link& link() const { return link_; }
    ddi::Process& process() const { return *process_; }
    engine::Engines& engines() { return engines_; }
    const std::shared_ptr<void>& open_token() const { return open_token_; }

    /// The descriptor for one open of a node, which may outlast this client.
    std::optional<DescriptorBudget::Claim> claim_for_open();
    /// Makes the client that will be this one's child, and returns what core::Engine::fork does.
    /// Call it straight after the engines have caught up. Sleeps.
    std::vector<AddressRange> fork(Server::Room room, os::Descriptor socket);

    /// Handles what has come on the connection, which a call must not overtake. The kernel sees to
    /// that for the userfaultfd: munmap returns only once its event has been read.
    void read_everything_sent();
    void remove_channel(Channel& channel);

    /// Ends the connection. The driver then hears of the process as of one that has exited.
    void end();
    /// The same, with a line in the log.
    void dismiss(std::string_view why);

    /// When its latest call ended.
    Instant last_call() const { return last_call_; }

    class CallInProgress {
    public:
        explicit CallInProgress(Client& client) : client_(client) { ++client_.calls_; }
        CallInProgress(const CallInProgress&) = delete;
        CallInProgress& operator=(const CallInProgress&) = delete;
        ~CallInProgress() {
            --client_.calls_;
            client_.last_call_ = Clock::now();
            client_.call_ended_.notify_all();
        }

    private:
        Client& client_;
    };

private:
    void read_notices(int most);
    void read_faults();
    void check_weight();
    void learn_pid(pid_t pid);
    void wind_up();

    void handle(const wire::Attach& notice, os::Received& received);
    void handle(const wire::Watch& notice, os::Received& received);
    void handle(const wire::AddChannel& notice, os::Received& received);
    void handle(const wire::AddMailbox& notice, os::Received& received);
    void handle(const wire::Ring& notice, os::Received& received);
    void handle(const wire::Fault& notice, os::Received& received);
    void handle(const wire::Unmapped& notice, os::Received& received);
    void handle(const wire::Moved& notice, os::Received& received);
    void handle(const wire::Done& notice, os::Received& received);
    void handle(const wire::Idle& notice, os::Received& received);
    void handle(const wire::Trouble& notice, os::Received& received);
    void handle(const auto& /*notice*/, os::Received& /*received*/) {
        dismiss("it sent a message out of turn");
    }

    Server& server_;
    DescriptorBudget::Claim descriptors_;
    std::optional<DescriptorBudget::Claim> first_open_{descriptors_.split(1)};
    engine::Link link_;
    std::shared_ptr<ddi::Process> process_;
    engine::Engines engines_;
    std::shared_ptr<void> open_token_ = std::make_shared<char>();
    bool sees_unmaps_ = false;
    bool has_ended_ = false;
    bool is_answering_idle_ = false;

    std::vector<std::shared_ptr<Channel>> channels_;
    std::size_t calls_ = 0;
    Instant last_call_ = Instant::min();
    fiber::WaitQueue call_ended_;

    std::optional<EventLoop::FaultWatch> connection_watch_;
    ControlWatch exit_watch_;
    std::optional<EventLoop::FaultWatch> fault_watch_;
};

} // namespace devmap::daemon

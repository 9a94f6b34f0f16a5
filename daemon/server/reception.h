#pragma once

#include "daemon/server/access_control.h"
#include "daemon/server/control_watch.h"
#include "daemon/server/descriptor_budget.h"
#include "daemon/server/listener.h"
#include "daemon/server/status.h"
#include "daemon/server/tracer.h"
#include "libdevmap/wire/transport.h"

#include <map>
#include <memory>

#include <sys/socket.h>

namespace devmap::daemon {

class Server;

/// Accepts connections and hears their Hello. It turns each away with a reason, hands it to the
/// server as a client, or keeps it as an inspector and answers its questions.
class Reception {
public:
    Reception(Server& server, Listener& listener, const AccessControl& access);
    Reception(const Reception&) = delete;
    Reception& operator=(const Reception&) = delete;
    ~Reception();

private:
    struct Visitor {
        DescriptorBudget::Claim claim;
        os::Descriptor socket;
        ucred credentials{};
        ControlWatch watch;
        bool is_inspector = false;
        wire::Terms terms;
        std::unique_ptr<Tracer::Subscription> trace;
        Instant arrival = Clock::now();
    };
    using Visitors = std::map<std::uint64_t, Visitor>;

    void accept();
    /// Returns false if a descriptor will be free soon, and the newcomer should wait for that.
    bool free_a_descriptor();
    void make_room(pid_t newcomer);
    void hear(std::uint64_t id);
    void greet(Visitors::iterator visitor, const wire::Hello& hello, wire::Bytes their_terms);
    void begin_answer(Visitors::iterator visitor, wire::Topic topic);
    void answer(std::uint64_t id, wire::Topic topic);
    void report(Visitors::iterator visitor, int error, int file);

    Server& server_;
    Listener& listener_;
    const AccessControl& access_;
    Status status_{server_};
    ControlWatch listener_watch_;
    Visitors visitors_; ///< Oldest first.
    std::uint64_t last_visitor_ = 0;
    /// Fibers that outlive us find this expired.
    std::shared_ptr<void> alive_ = std::make_shared<char>();
};

} // namespace devmap::daemon

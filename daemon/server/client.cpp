#include "daemon/server/client.h"

#include "daemon/server/channel.h"
#include "daemon/server/server.h"
#include "libdevmap/os/lease.h"

namespace devmap::daemon {
namespace {

/// How many notices are read before other clients get their turn.
constexpr int some_notices = 8;
/// More than a socket can hold.
constexpr int all_notices = 1024;

/// Handles and pending cuts. Twice what the kernel's default limit on memory areas allows.
constexpr std::size_t max_weight = std::size_t{1} << 17;

} // namespace

Client::Client(Server& server, ProcessId id, DescriptorBudget::Claim descriptors,
               os::Descriptor socket, const ucred& credentials, const wire::Terms& terms)
    : server_(server), descriptors_(std::move(descriptors)), link_(std::move(socket), terms),
      process_(std::make_shared<ddi::Process>(
          server.mapper(), ddi::Identity(id, credentials.pid, credentials.uid, credentials.gid))),
      engines_(link_, server.evictor(), *process_, server.options().kill_stuck_owner) {}

void Client::start() {
    if (has_ended_)
        return;
    connection_watch_.emplace(server_.loop(), link_.orders->socket(),
                              [this] { read_notices(some_notices); });
    learn_pid(process_->identity().pid());
}

void Client::learn_pid(pid_t pid) {
    if (pid <= 0)
        return;
    link_.peer->set_pid(pid);
    process_->identity().set_pid(pid);
    server_.tracer().record_client(core::TraceEvent::Kind::connect, process_->id());
    // The connection does not end with the process if a child made by clone has a copy.
    if (link_.peer->exit_descriptor() >= 0)
        exit_watch_ = ControlWatch(server_.loop(), link_.peer->exit_descriptor(), [this] {
            read_everything_sent();
            end();
        });
}

std::optional<DescriptorBudget::Claim> Client::claim_for_open() {
    return first_open_ ? std::exchange(first_open_, std::nullopt) : server_.budget().claim(1);
}

std::vector<AddressRange> Client::fork(Server::Room room, os::Descriptor socket) {
    os::report_senders(socket.get());
    const ddi::Identity& identity = process_->identity();
    const auto child = server_.add_client(std::move(room), std::move(socket),
                                          {0, identity.uid(), identity.gid()}, link_.terms);
    const CallInProgress counted(*child);
    try {
        std::vector<AddressRange> inherited = engines_.fork(child->engines_);
        process_->fork(*child->process_, [&child](const core::Engine& parents) {
            return child->engines_.counterpart_of(parents);
        });
        child->start();
        return inherited;
    } catch (...) {
        child->end();
        throw;
    }
}

void Client::read_everything_sent() {
    read_notices(all_notices);
}

void Client::read_notices(int most) {
    for (int i = 0; i < most && !has_ended_; ++i) {
        std::array<std::byte, wire::max_head_size> buffer;
        os::Received received =
            os::receive_packet(link_.orders->socket(), buffer, os::Blocking::no);
        if (received.size == -EAGAIN)
            return;
        if (received.size == -ECONNRESET)
            continue; // What it sent before it closed comes next.
        if (received.size <= 0 && received.size != -EMSGSIZE)
            return end();

        const auto decoded = wire::decode<wire::Notice>(
            std::span(buffer).first(static_cast<std::size_t>(std::max(received.size, 0L))));
        if (!decoded)
            return dismiss("it sent a message that makes no sense");
        if (link_.peer->pid() == 0)
            learn_pid(received.sender.pid);
        std::visit([&](const auto& notice) { handle(notice, received); }, decoded->message);
        // A switch waits for these two, and they seldom have others behind them.
        if (most == some_notices && (std::holds_alternative<wire::Ring>(decoded->message) ||
                                     std::holds_alternative<wire::Done>(decoded->message)))
            return;
    }
}

void Client::handle(const wire::Attach& notice, os::Received& received) {
    if (received.attachment_lost)
        return dismiss("there is no descriptor to spare for it");
    if (link_.lease->is_set() || !os::is_lease(received.attachment.get()))
        return dismiss("it sent the wrong descriptor for its lease");
    link_.lease->set(std::move(received.attachment));
    sees_unmaps_ = notice.sees_unmaps != 0;
}

void Client::handle(const wire::Watch& /*notice*/, os::Received& received) {
    if (received.attachment_lost)
        return dismiss("there is no descriptor to spare for it");
    if (!link_.lease->is_set() ||
        !engines_.start_events(std::move(received.attachment), sees_unmaps_))
        return dismiss("it sent the wrong descriptor for its userfaultfd");
    fault_watch_.emplace(server_.loop(), engines_.event_descriptor(), [this] { read_faults(); });
}

void Client::handle(const wire::AddChannel& /*notice*/, os::Received& received) {
    os::Descriptor& socket = received.attachment;
    if (received.attachment_lost)
        return; // The kernel has closed it, and the call that wanted it fails.
    if (!os::is_packet_socket(socket.get()))
        return dismiss("it sent the wrong descriptor for a channel");
    // One channel was allowed for when the process was welcomed. Any other needs two descriptors,
    // since its call may hold one too.
    const bool is_first = std::all_of(channels_.begin(), channels_.end(),
                                      [](const auto& each) { return each->has_claim(); });
    auto claim = is_first ? std::nullopt : server_.budget().claim(2);
    // The limit is twice the library's, since it may have closed channels whose end we have yet to
    // see.
    if (channels_.size() >= 2 * wire::max_channels || (!is_first && !claim))
        wire::offer(socket.get(), wire::Result{ENFILE});
    else
        channels_.push_back(std::make_shared<Channel>(*this, std::move(claim), std::move(socket)));
}

void Client::handle(const wire::AddMailbox& /*notice*/, os::Received& received) {
    if (received.attachment_lost)
        return dismiss("there is no descriptor to spare for it");
    if (!engines_.add_mailbox(std::move(received.attachment)))
        dismiss("it sent the wrong descriptor for its mailbox");
}

void Client::handle(const wire::Ring& /*notice*/, os::Received& /*received*/) {
    engines_.read_mailbox();
}

void Client::handle(const wire::Fault& notice, os::Received& /*received*/) {
    engines_.on_notice(notice);
}

void Client::handle(const wire::Unmapped& notice, os::Received& /*received*/) {
    if (const ddi::Mapping* mapping = process_->find_mapping(MappingId{notice.mapping}))
        mapping->engine->withdraw(mapping->whole(), engine::to_pages(notice.pages));
    check_weight();
}

void Client::handle(const wire::Moved& notice, os::Received& /*received*/) {
    process_->on_move(MappingId{notice.mapping}, engine::to_pages(notice.pages),
                      ClientAddress{notice.address});
}

void Client::handle(const wire::Done& notice, os::Received& /*received*/) {
    link_.orders->on_done(notice);
}

void Client::handle(const wire::Idle& /*notice*/, os::Received& /*received*/) {
    if (std::exchange(is_answering_idle_, true))
        return;
    fiber::Scheduler::current().spawn_surely([self = shared_from_this()] {
        self->process_->wait_for_unmaps();
        self->is_answering_idle_ = false;
        self->link_.orders->send(wire::Rest{!self->process_->mappings().empty()});
    });
}

void Client::handle(const wire::Trouble& notice, os::Received& /*received*/) {
    constexpr std::array troubles{
        "cannot start a thread, which the library needs, so it can have no mapping",
        "has no free descriptor, and an access waits until it has",
        "has as many calls in progress as its limit of descriptors allows, and one more waits",
        "could not pass its mappings on in a fork, so they give SIGBUS in the child",
        "could not take over its parent's mappings, so they give SIGBUS",
        "cannot map the device's pages, so the access gives SIGBUS"};
    if (notice.kind < troubles.size())
        log::complain(fmt::format("{} {}: {}", link_.peer->describe(), troubles.at(notice.kind),
                                  std::strerror(notice.error)));
}

void Client::read_faults() {
    const bool is_readable = engines_.read_events();
    check_weight();
    if (!is_readable) {
        dismiss("its userfaultfd cannot be read");
        fault_watch_.reset();
    }
}

void Client::check_weight() {
    if (process_->weight() > max_weight + server_.options().limits.mappings)
        dismiss("it has cut its mappings into too many pieces");
}

void Client::remove_channel(Channel& channel) {
    channel.close();
    std::erase_if(channels_, [&channel](const auto& each) { return each.get() == &channel; });
}

void Client::dismiss(std::string_view why) {
    if (!has_ended_)
        log::complain(fmt::format("disconnecting {}: {}", link_.peer->describe(), why));
    end();
}

void Client::end() {
    if (std::exchange(has_ended_, true))
        return;
    server_.tracer().record_client(core::TraceEvent::Kind::disconnect, process_->id());
    connection_watch_.reset();
    exit_watch_ = {};
    link_.orders->disconnect();
    for (const auto& channel : std::exchange(channels_, {}))
        channel->close();
    process_->exit();
    fiber::Scheduler::current().spawn_surely([self = shared_from_this()] { self->wind_up(); });
}

void Client::wind_up() {
    call_ended_.wait_until([this] { return calls_ == 0; });
    process_->finish_exit();
    server_.retire_client(*this);
    // Were our copy of its userfaultfd the last, closing it would give the process every page.
    while (!server_.is_stopping() &&
           !link_.lease->wait_until_gone(Clock::now() + std::chrono::milliseconds(500))) {
    }
    fault_watch_.reset();
    engines_.stop_events();
    server_.forget_client();
}

} // namespace devmap::daemon

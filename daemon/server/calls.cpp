#include "daemon/server/calls.h"

#include "daemon/mapping/map_call.h"
#include "daemon/os/random.h"
#include "daemon/server/channel.h"
#include "daemon/server/client.h"
#include "daemon/server/server.h"
#include "libdevmap/wire/node_name.h"

#include <fcntl.h>

namespace devmap::daemon {
namespace {

/// Each takes one of the daemon's descriptors. This is a process's usual limit for its own.
constexpr long max_opens_per_client = 1024;

Answer failure(int error) {
    return {{.error = error}};
}

Answer success(std::int64_t value = 0) {
    return {{.value = value}};
}

class Call {
public:
    Call(Client& client, Channel& channel)
        : client_(client), server_(client.server()), process_(client.process()), channel_(channel),
          caller_{&process_.identity(), &channel} {}

    Answer operator()(const wire::Open& request) {
        if (client_.open_token().use_count() > max_opens_per_client)
            return failure(EMFILE);
        if (!server_.has_memory_to_spare())
            return failure(ENOMEM);
        // A descriptor that was closed, or a process that exited, before this call was made must be
        // closed for the driver too.
        server_.loop().catch_up();

        auto [ours, theirs] = os::socket_pair(SOCK_STREAM);
        if (!ours || Server::is_short_of_descriptors(theirs.get()))
            return failure(ENFILE);
        wire::NodeName name{server_.id(), os::random_number(), request.flags & O_ACCMODE};
        name.node << request.node.data();
        if (const int error = wire::name_descriptor(theirs.get(), name))
            return failure(error);
        // A read that our wrappers do not reach must fail, not hang.
        const timeval instant{.tv_usec = 1};
        ::setsockopt(theirs.get(), SOL_SOCKET, SO_RCVTIMEO, &instant, sizeof instant);

        ddi::OpenResult opened = server_.kernel().open(request.node.data(), request.flags, caller_);
        if (opened.error != 0)
            return failure(opened.error);
        if (!client_.link().orders->is_connected())
            return failure(EIO);
        server_.descriptors().add(name.open, {.node = std::move(opened.node),
                                              .node_name = request.node.data(),
                                              .opener = process_.identity(),
                                              .opener_token = client_.open_token(),
                                              .socket = std::move(ours)});
        return {.attachment = std::move(theirs)};
    }

    Answer operator()(const wire::Map& request) {
        const auto entry = descriptor(request.open);
        if (!entry || !client_.link().lease->is_set())
            return failure(EBADF);
        if (!server_.has_memory_to_spare())
            return failure(ENOMEM);
        ddi::MapCall call(process_, caller_,
                          {.id = MappingId{request.mapping},
                           .address = ClientAddress{request.address},
                           .pages = engine::to_pages(request.pages),
                           .protection = request.protection,
                           .flags = request.flags,
                           .node = entry->node,
                           .node_name = entry->node_name,
                           .pick_engine = [&](bool is_watchable) {
                               return client_.engines().pick(request.engines, is_watchable);
                           }});
        if (const int error = call.run())
            return failure(error);
        if (hand_over(*call.mapping()))
            return success();
        process_.on_unmap(call.mapping()->id, core::all_pages);
        return failure(EIO);
    }

    Answer operator()(const wire::Ioctl& request) {
        const auto entry = descriptor(request.open);
        if (!entry)
            return failure(EBADF);
        const ddi::IoctlResult done =
            entry->node->ioctl(caller_, static_cast<int>(request.command), request.argument);
        return done.error != 0 ? failure(done.error)
                               : success(static_cast<std::uint32_t>(done.value));
    }

    Answer operator()(const wire::Transfer& request) {
        const auto entry = descriptor(request.open);
        if (!entry)
            return failure(EBADF);
        const bool is_at_position = request.offset == wire::Transfer::at_position;
        const std::int64_t offset = is_at_position ? entry->position : request.offset;
        if (request.buffer.length > static_cast<std::uint64_t>(INT64_MAX - offset))
            return failure(EINVAL);
        const ClientAddress buffer{request.buffer.start};
        const ddi::Transfer done =
            request.is_write != 0
                ? entry->node->write(caller_, buffer, request.buffer.length, offset)
                : entry->node->read(caller_, buffer, request.buffer.length, offset);
        if (done.error != 0 && done.bytes == 0)
            return failure(done.error);
        if (is_at_position)
            entry->position = std::max<std::int64_t>(done.offset, 0);
        return success(static_cast<std::int64_t>(done.bytes));
    }

    Answer operator()(const wire::Seek& request) {
        const auto entry = descriptor(request.open);
        if (!entry)
            return failure(EBADF);
        if (request.whence == SEEK_DATA || request.whence == SEEK_HOLE)
            return failure(ENXIO);
        // A character device has size 0, so its end is its start.
        const std::int64_t base = request.whence == SEEK_CUR ? entry->position : 0;
        std::int64_t position = 0;
        if (request.whence < SEEK_SET || request.whence > SEEK_END ||
            __builtin_add_overflow(base, request.offset, &position) || position < 0)
            return failure(EINVAL);
        entry->position = position;
        return success(position);
    }

    Answer operator()(const wire::Fork& /*request*/) {
        auto [ours, theirs] = os::socket_pair();
        if (!ours)
            return failure(ENFILE);
        if (const int error = server_.room_for_client(theirs.get()))
            return failure(error);
        if (!client_.engines().catch_up())
            return failure(EIO);
        for (const AddressRange run : client_.fork(std::move(ours)))
            channel_.send(wire::Watched{{raw(run.begin), run.length()}});
        return {.attachment = std::move(theirs)};
    }

    /// Copied and Interrupt, which the channel keeps for itself.
    Answer operator()(const auto& /*request*/) { return failure(EINVAL); }

private:
    std::shared_ptr<DescriptorTable::Entry> descriptor(std::uint64_t id) {
        auto entry = server_.descriptors().find(id);
        if (entry)
            entry->node->set_closer(process_.identity());
        return entry;
    }

    /// Sends the client the memory behind each handle.
    bool hand_over(const ddi::Mapping& mapping) {
        if (!mapping.engine->catch_up())
            return false;
        mapping.engine->place(mapping.whole());
        bool is_sent = true;
        mapping.handles.for_each(core::all_pages, [&](const auto& handle) {
            const core::Backing backing = handle->backing;
            handle->follow_file(backing.memory->file_token());
            handle->stale = {};
            is_sent = is_sent &&
                      channel_.send(wire::Backing{.pages = engine::to_wire(handle->pages),
                                                  .address = raw(handle->address),
                                                  .file_offset = backing.memory->file_offset() +
                                                                 backing.offset,
                                                  .max_protection = backing.max_protection,
                                                  .engine = wire::Engine{mapping.engine->id()}},
                                    backing.memory->descriptor());
        });
        return is_sent;
    }

    Client& client_;
    Server& server_;
    ddi::Process& process_;
    Channel& channel_;
    ddi::Caller caller_;
};

} // namespace

Answer serve_call(Client& client, Channel& channel, const wire::Request& request) {
    const Client::CallInProgress counted(client);
    try {
        client.process().wait_for_unmaps();
        return std::visit(Call(client, channel), request);
    } catch (const std::exception& error) {
        log::complain(fmt::format("cannot serve a call of {}: {}", client.link().peer->describe(),
                                  error.what()));
        return failure(ENOMEM);
    }
}

} // namespace devmap::daemon

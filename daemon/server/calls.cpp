#include "daemon/server/calls.h"

#include "daemon/engine/backing.h"
#include "daemon/mapping/map_call.h"
#include "daemon/os/random.h"
#include "daemon/os/text_file.h"
#include "daemon/server/channel.h"
#include "daemon/server/client.h"
#include "daemon/server/files.h"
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

        const std::string node = request.node.data();
        const std::optional<ShownFile> file = find_file(server_.kernel(), node);
        if (file && file->read_text)
            return text_of(*file);

        auto claim = client_.claim_for_open();
        auto [ours, theirs] = os::socket_pair(SOCK_STREAM);
        if (!claim || !ours)
            return failure(ENFILE);
        ddi::OpenResult opened = file ? open_file(*file, request.flags, caller_)
                                      : server_.kernel().open(node, request.flags, caller_);
        if (opened.error != 0)
            return failure(opened.error);
        if (!client_.link().orders->is_connected())
            return failure(EIO);

        const std::uint64_t id = (os::random_number() & ~wire::pollable) |
                                 (opened.node->is_pollable() ? wire::pollable : 0);
        wire::NodeName name{server_.id(), id, request.flags & O_ACCMODE};
        name.node << node;
        if (const int error = wire::name_descriptor(theirs.get(), name))
            return failure(error);
        // A read that our wrappers do not reach must fail, not hang.
        const timeval instant{.tv_usec = 1};
        ::setsockopt(theirs.get(), SOL_SOCKET, SO_RCVTIMEO, &instant, sizeof instant);
        server_.descriptors().add(name.open,
                                  {.node = std::move(opened.node),
                                   .node_name = file ? file->path : node,
                                   .opener = process_.identity(),
                                   .opener_token = client_.open_token(),
                                   .claim = std::move(*claim),
                                   .socket = std::move(ours)},
                                  theirs);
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
                           .length = request.pages.length - request.padding,
                           .protection = request.protection,
                           .flags = request.flags,
                           .node = entry->node,
                           .node_name = entry->node_name,
                           .pick_engine = [&](bool is_watchable, bool may_trap) {
                               return pick_engine(request.engines, is_watchable, may_trap);
                           }});
        if (const int error = call.run())
            return failure(error);
        const ddi::Mapping& mapping = *call.mapping();
        const std::size_t skew = skew_of(mapping);
        int error = skew != 0 ? check_skewed(mapping, request.flags) : 0;
        if (error == 0)
            error = hand_over(mapping);
        if (error == 0)
            return success(static_cast<std::int64_t>(skew));
        process_.on_unmap(mapping.id, core::all_pages);
        return failure(error);
    }

    Answer operator()(const wire::Ioctl& request) {
        const auto entry = descriptor(request.open);
        if (!entry)
            return failure(EBADF);
        const ddi::IoctlResult done =
            entry->node->ioctl(caller_, static_cast<int>(request.command), request.argument);
        show_readiness(*entry);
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
        show_readiness(*entry);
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
        Server::Room room = server_.room_for_client();
        if (room.error != 0)
            return failure(room.error);
        auto [ours, theirs] = os::socket_pair();
        if (!ours)
            return failure(ENFILE);
        if (!client_.engines().catch_up())
            return failure(EIO);
        for (const AddressRange run : client_.fork(std::move(room), std::move(ours)))
            channel_.send(wire::Watched{{raw(run.begin), run.length()}});
        return {.attachment = std::move(theirs)};
    }

    Answer operator()(const wire::Lock& request) {
        // A descriptor that was closed before this call was made must have lost its locks.
        server_.loop().catch_up();
        const auto entry = descriptor(request.open);
        if (!entry)
            return failure(EBADF);
        std::optional<LockFiles::File>& file = entry->lock_files.at(request.kind);
        if (!file)
            file = server_.lock_files().open(entry->node_name, request.kind,
                                             entry->node->flags() & O_ACCMODE);
        os::Descriptor copy(file ? ::fcntl(file->descriptor.get(), F_DUPFD_CLOEXEC, 0) : -1);
        return copy ? Answer{.attachment = std::move(copy)} : failure(ENOLCK);
    }

    Answer operator()(const wire::Poll& request) {
        const auto entry = descriptor(request.open);
        if (!entry || !entry->readiness)
            return failure(entry ? EPERM : EBADF);
        const short ready = show_readiness(*entry, static_cast<short>(request.events));
        return success(static_cast<unsigned short>(ready));
    }

    /// Copied and Interrupt, which the channel keeps for itself.
    Answer operator()(const auto& /*request*/) { return failure(EINVAL); }

private:
    std::shared_ptr<DescriptorTable::Entry> descriptor(std::uint64_t id) {
        auto entry = server_.descriptors().find(id);
        if (!entry)
            return nullptr;
        entry->node->set_closer(process_.identity());
        if (const auto flags = channel_.status_flags())
            entry->node->set_status_flags(*flags);
        return entry;
    }

    /// Returns what is ready for the caller.
    short show_readiness(const DescriptorTable::Entry& entry, short events = 0) const {
        if (!entry.readiness)
            return 0;
        entry.readiness->include(process_.identity(), events);
        return entry.readiness->refresh(channel_.attachment(), process_.id());
    }

    Answer text_of(const ShownFile& file) const {
        const std::optional<std::string> text = file.read_text(process_.identity());
        os::Descriptor copy = text ? os::file_with(*text) : os::Descriptor(-EIO);
        return copy ? Answer{.attachment = std::move(copy)} : failure(copy.error());
    }

    std::shared_ptr<core::Engine> pick_engine(std::uint64_t allowed, bool is_watchable,
                                              bool may_trap) {
        if (!may_trap)
            return client_.engines().pick(allowed, is_watchable);
        auto engine = client_.engines().pick_for_traps(allowed);
        if (!engine)
            log::complain(fmt::format(
                "refusing an mmap of {}: its libdevmap is too old to have accesses trapped",
                client_.link().peer->describe()));
        return engine;
    }

    /// Not 0 if some of the mapping's registers begin inside a page.
    static std::size_t skew_of(const ddi::Mapping& mapping) {
        std::size_t skew = 0;
        mapping.handles.for_each(core::all_pages, [&skew](const auto& handle) {
            skew = std::max(skew, handle->skew());
        });
        return skew;
    }

    /// The client is given a pointer into the page, so that its offset 0 is the first register. One
    /// pointer can be right for one register set only, and must not lead past the mapping's end.
    int check_skewed(const ddi::Mapping& mapping, int flags) const {
        const auto handle = mapping.handles.first_in(core::all_pages);
        const os::DeviceFile& file = handle->backing.memory->file();
        if (mapping.handles.size() == 1 &&
            handle->memory_offset(handle->pages.end) >= file.skew + file.size &&
            (flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) == 0)
            return 0;
        log::complain(
            fmt::format("refusing an mmap of {}: a register set that begins inside a page must be "
                        "mapped by itself, up to its end, and without MAP_FIXED",
                        client_.link().peer->describe()));
        return EINVAL;
    }

    /// Sends the client the memory behind each handle. Returns 0 or an errno.
    int hand_over(const ddi::Mapping& mapping) {
        if (!mapping.engine->catch_up())
            return EIO;
        mapping.engine->place(mapping.whole());
        int error = 0;
        mapping.handles.for_each(core::all_pages, [&](const auto& handle) {
            handle->stale = {};
            if (error == 0)
                error = send_backing(*handle);
        });
        return error;
    }

    int send_backing(const ddi::Handle& handle) {
        const auto file = engine::file_to_map(client_.link(), handle, handle.pages.begin);
        if (!file) {
            log::complain(fmt::format(
                "refusing an mmap of {}: its libdevmap is too old to map those registers",
                client_.link().peer->describe()));
            return ENOTSUP;
        }
        const wire::Backing backing{.pages = engine::to_wire(handle.pages),
                                    .address = raw(handle.address),
                                    .file_offset = file->offset,
                                    .max_protection = handle.backing.max_protection,
                                    .engine = handle.mapping->engine->id() |
                                              (handle.mapping->may_trap ? wire::with_traps : 0)};
        return channel_.send(backing, file->memory ? file->memory->descriptor() : -1) ? 0 : EIO;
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
    } catch (const std::bad_alloc&) {
        log::out_of_memory("refusing calls");
        return failure(ENOMEM);
    } catch (const std::exception& error) {
        log::complain(fmt::format("cannot serve a call of {}: {}", client.link().peer->describe(),
                                  error.what()));
        const auto* failed_call = dynamic_cast<const std::system_error*>(&error);
        return failure(failed_call != nullptr ? failed_call->code().value() : EIO);
    }
}

} // namespace devmap::daemon

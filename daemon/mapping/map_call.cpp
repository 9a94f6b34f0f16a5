#include "daemon/mapping/map_call.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/mapping/traced.h"

#include <sys/conf.h>
#include <sys/ddi_impldefs.h>

namespace devmap::ddi {
namespace {

/// Each handle is a memory area in the client, which can have about this many.
constexpr std::size_t max_handles_per_mmap = 65536;

/// Whether the handle's memory is such, or that of any register set to which a remap may move it.
bool may_ever_be(const Handle& handle, auto is_such) {
    const Device& device = handle.device();
    bool may_be = is_such(*handle.backing.memory);
    for (std::size_t i = 0;
         (handle.setup.flags & DEVMAP_ALLOW_REMAP) != 0 && i < device.register_set_count(); ++i)
        may_be = may_be || is_such(*device.register_set(i));
    return may_be;
}

/// A segmap entry point may name a node of another of the driver's devices.
Device& device_of(dev_t dev, Device& otherwise) {
    for (const NodeInfo& node : Kernel::current().nodes()) {
        if (makedevice(node.major, node.minor) == dev &&
            &node.device->driver() == &otherwise.driver())
            return *node.device;
    }
    return otherwise;
}

} // namespace

MapCall::MapCall(Process& process, Caller caller, Request request)
    : process_(process), caller_(caller), request_(std::move(request)),
      device_(request_.node->device()), protection_(request_.protection) {
    process_.mapper().map_calls.emplace(fiber::current_fiber(), this);
}

MapCall::~MapCall() {
    process_.mapper().map_calls.erase(fiber::current_fiber());
}

MapCall* MapCall::current() {
    const auto& calls = Mapper::current().map_calls;
    const auto entry = calls.find(fiber::current_fiber());
    return entry != calls.end() ? entry->second : nullptr;
}

int MapCall::run() {
    if (const int error = check_request())
        return error;
    const int max_protection = request_.node->is_writable() ? PROT_ALL : PROT_ALL & ~PROT_WRITE;
    auto flags = static_cast<unsigned>(request_.flags);
    if ((flags & MAP_TYPE) == MAP_SHARED_VALIDATE)
        flags = (flags & ~MAP_TYPE) | MAP_SHARED;

    int error = attempt(max_protection, flags);
    if (error != 0 && error != EINTR && !mapping_ && has_shown_odd_length_) {
        rounds_lengths_ = true;
        error = attempt(max_protection, flags);
    }
    if (!mapping_)
        return error;
    // The library never reuses an id, but a client that lies may have had another call take this
    // one while the driver slept. The mapping then needs a free id to be undone under.
    while (process_.find_mapping(mapping_->id) != nullptr) {
        mapping_->id = MappingId{raw(mapping_->id) + 1};
        error = EINVAL;
    }
    process_.add_mapping(mapping_);
    if (error != 0)
        undo();
    return error;
}

int MapCall::check_request() const {
    const int type = request_.flags & MAP_TYPE;
    if ((type != MAP_SHARED && type != MAP_PRIVATE && type != MAP_SHARED_VALIDATE) ||
        request_.id == MappingId{} || process_.find_mapping(request_.id) != nullptr)
        return EINVAL;
    if (!request_.node->is_readable() ||
        ((protection_ & PROT_WRITE) != 0 && !request_.node->is_writable()))
        return EACCES;
    return process_.mappings().size() < process_.mapper().options().max_mappings ? 0 : ENOMEM;
}

int MapCall::attempt(int max_protection, unsigned flags) {
    protection_ = request_.protection;
    set_up_result_.reset();
    if (device_.has_segmap())
        return call_segmap(max_protection, flags);
    return set_up(request_.node->dev(), static_cast<std::int64_t>(request_.pages.begin),
                  request_.length, protection_, max_protection, flags);
}

std::size_t MapCall::shown(std::size_t length) {
    if (rounds_lengths_ || os::is_page_aligned(length))
        return os::round_up_to_page(length);
    has_shown_odd_length_ = true;
    return length;
}

int MapCall::call_segmap(int max_protection, unsigned flags) {
    const DriverCall call(device_, "segmap", caller_);
    const Instant start = Clock::now();
    auto* address = reinterpret_cast<caddr_t>(raw(request_.address));
    const int result = device_.cb_ops().cb_segmap(
        request_.node->dev(), static_cast<off_t>(request_.pages.begin),
        process_.identity().address_space(), &address, static_cast<off_t>(shown(request_.length)),
        static_cast<uint_t>(protection_) | PROT_USER, static_cast<uint_t>(max_protection), flags,
        request_.node->credentials());
    if (core::TraceSink* trace = process_.mapper().trace())
        trace->record({.kind = Event::segmap,
                       .start = start,
                       .duration = Clock::now() - start,
                       .device = device_.name(),
                       .process = process_.id(),
                       .pages = request_.pages,
                       .argument = flags,
                       .result = result});
    if (result == 0 && set_up_result_ != 0) {
        report_bug("segmap", "returned 0 without a successful devmap_setup or ddi_devmap_segmap");
        return EINVAL;
    }
    return checked_errno("segmap", result);
}

int MapCall::set_up(dev_t dev, std::int64_t offset, std::size_t length, int protection,
                    int max_protection, unsigned flags) {
    const std::uint64_t whole_pages = os::round_up_to_page(length);
    if (mapping_ || whole_pages > request_.pages.length()) {
        report_bug("devmap_setup", "{}",
                   mapping_ ? "called twice for one mmap"
                            : "the length is more than mmap asked for");
        return EINVAL;
    }
    if (whole_pages == 0 || offset < 0 || !os::is_page_aligned(static_cast<std::size_t>(offset)) ||
        whole_pages > static_cast<std::uint64_t>(INT64_MAX - offset))
        return EINVAL;
    if (!device_.has_devmap() && !device_.has_mmap())
        return ENODEV;

    protection_ = protection & ~PROT_USER;
    mapping_ = std::make_shared<Mapping>(Mapping{
        .id = request_.id,
        .process = process_.shared_from_this(),
        .node = request_.node,
        .node_name = request_.node_name,
        .is_private = (flags & MAP_TYPE) == MAP_PRIVATE,
        .address = request_.address,
        .pages = PageRange::of(DeviceOffset{static_cast<std::uint64_t>(offset)}, whole_pages)});
    std::vector<std::shared_ptr<Handle>> handles;
    int error = collect_handles(dev, length, max_protection, handles);
    if (error == 0)
        error = accept_handles(handles, flags);
    if (mapping_->handles.empty())
        mapping_.reset(); // There is nothing to undo, and segmap may try again.
    set_up_result_ = error;
    return error;
}

int MapCall::collect_handles(dev_t dev, std::size_t length, int max_protection,
                             std::vector<std::shared_ptr<Handle>>& handles) {
    Device& device = dev != request_.node->dev() ? device_of(dev, device_) : device_;
    bool is_watchable = true;
    bool stays_watchable = true;
    for (PageRange rest = mapping_->pages; !rest.empty(); rest.begin = handles.back()->pages.end) {
        if (handles.size() == max_handles_per_mmap)
            return ENOMEM;
        Handle& handle = *handles.emplace_back(std::make_shared<Handle>(
            core::Handle{.pages = rest,
                         .address = mapping_->address + (rest.begin - mapping_->pages.begin)},
            Handle::Setup{.device = &device, .dev = dev}, mapping_));
        const std::size_t wanted = length - (rest.begin - mapping_->pages.begin);
        if (const int error = device_.has_devmap() ? ask_for_handle(handle, shown(wanted))
                                                   : ask_for_frames(handle, max_protection))
            return error;
        if (mapping_->is_private && !is_implemented(handle.callbacks().devmap_access))
            return EINVAL;
        handle.backing.max_protection &= max_protection;
        handle.publish();
        is_watchable = is_watchable && handle.backing.memory->is_watchable();
        if (may_ever_be(handle, [](const auto& memory) { return !memory.is_watchable(); }))
            stays_watchable = false;
        if ((handle.setup.flags & DEVMAP_ALLOW_TRAPS) != 0 ||
            may_ever_be(handle, [](const auto& memory) { return memory.responder() != nullptr; }))
            mapping_->may_trap = true;
    }
    mapping_->engine = request_.pick_engine(stays_watchable, mapping_->may_trap);
    // If no engine suits every register set, one that suits the present memory will do. A remap to
    // memory that it cannot serve then fails.
    if (!mapping_->engine && !mapping_->may_trap)
        mapping_->engine = request_.pick_engine(is_watchable, false);
    return mapping_->engine ? 0 : ENOTSUP;
}

int MapCall::ask_for_handle(Handle& handle, std::size_t wanted) {
    const DriverCall call(device_, "devmap", caller_);
    const PageRange rest = handle.pages;
    std::size_t length = 0;
    asking_about_ = &handle;
    const int result = traced(Event::devmap, handle, rest, 0, [&] {
        return device_.cb_ops().cb_devmap(handle.setup.dev, handle.cookie(),
                                          static_cast<offset_t>(rest.begin), wanted, &length,
                                          DDI_MODEL_NATIVE);
    });
    asking_about_ = nullptr;
    if (result != 0)
        return ENXIO;

    if (!handle.setup.callbacks) {
        report_bug("devmap",
                   "returned 0 without a successful devmap_devmem_setup or devmap_umem_setup");
        return EINVAL;
    }
    const std::size_t room =
        os::round_up_to_page(handle.backing.memory->bytes().size()) - handle.backing.offset;
    if (length == wanted)
        length = rest.length();
    if (length == 0 || !os::is_page_aligned(length) || length > std::min(rest.length(), room)) {
        // With an odd length this is no bug yet, as the driver will be asked again.
        if (wanted == rest.length())
            report_bug("devmap",
                       "*maplen is {}; it must be whole pages, at least one, and at most {} bytes",
                       length, std::min(rest.length(), room));
        return EINVAL;
    }
    handle.pages = PageRange::of(rest.begin, length);
    return 0;
}

int MapCall::accept_handles(const std::vector<std::shared_ptr<Handle>>& handles, unsigned flags) {
    for (const auto& handle : handles) {
        if (const auto devmap_map = handle->callbacks().devmap_map) {
            process_.mapper().barrier.wait(*handle);
            const DriverCall call(device_, "devmap_map", caller_);
            if (traced(Event::map, *handle, handle->pages, flags, [&] {
                    return devmap_map(handle->cookie(), handle->setup.dev, flags,
                                      static_cast<offset_t>(handle->pages.begin),
                                      handle->pages.length(), &handle->private_data());
                }) != 0)
                return ENXIO;
        }
        mapping_->handles.add(handle);
    }
    return 0;
}

void MapCall::undo() {
    process_.on_unmap(mapping_->id, core::all_pages);
    mapping_.reset();
    process_.wait_for_unmaps();
}

} // namespace devmap::ddi

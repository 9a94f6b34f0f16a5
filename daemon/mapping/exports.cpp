// The devmap_* functions that drivers call.
#include "common/error.h"
#include "daemon/ddi/bug.h"
#include "daemon/mapping/map_call.h"
#include "daemon/mapping/traced.h"
#include "daemon/os/log.h"

#include <sys/ddi_impldefs.h>

namespace devmap::ddi {
namespace {

constexpr int failure = -1;
constexpr int access_bits = PROT_READ | PROT_WRITE | PROT_EXEC;

/// Longer holds would overflow the clock, and no one will notice the difference.
constexpr std::chrono::hours longest_hold(24 * 365 * 10);

/// The memory that a setup or remap call names, and the arguments that go with it.
struct Source {
    std::shared_ptr<os::DeviceMemory> memory; ///< If it is null, the log has been told why.
    void* umem = nullptr;
    offset_t offset = 0;
    size_t length = 0;
};

/// Logs why a setup or remap call fails, where a client's arguments can be the cause.
template <typename... Arguments>
int refuse_call(const char* call, const Handle& handle, fmt::format_string<Arguments...> reason,
                Arguments&&... arguments) {
    log::complain(fmt::format("{}: {} fails for pid {}: {}", handle.device().name(), call,
                              handle.process().identity().pid(),
                              fmt::format(reason, std::forward<Arguments>(arguments)...)));
    return failure;
}

/// An offset inside a page stands for that page.
std::uint64_t first_page_of(const Source& source) {
    return static_cast<std::uint64_t>(source.offset) / os::page_size() * os::page_size();
}

bool is_within_memory(const Source& source) {
    const std::size_t size = os::round_up_to_page(source.memory->bytes().size());
    const std::uint64_t offset = first_page_of(source);
    return source.offset >= 0 && offset < size && source.length <= size - offset;
}

/// Pages of the handle's own, which lead nowhere.
Source scratch(const char* call, const Handle& handle, void* cookie) try {
    return {os::DeviceMemory::allocate(handle.pages.length()), cookie, 0, handle.pages.length()};
} catch (const std::exception& error) {
    refuse_call(call, handle, "{}", os::message_of(error));
    return {};
}

Source register_set(const char* call, const Handle& handle, dev_info_t* dip, uint_t set,
                    offset_t offset, size_t length) {
    const Device* device = Device::from(dip, call);
    if (device == nullptr)
        return {};
    if (set >= device->register_set_count())
        refuse_call(call, handle, "there is no register set {}; {} has {}, one for each reg=", set,
                    device->name(), device->register_set_count());
    return {device->register_set(set), nullptr, offset, length};
}

/// What lies behind a handle that starts as DEVMAP_MAPPING_INVALID, whose arguments need not name
/// any registers. If they do, those decide where in its page the client's pointer is.
Source placeholder(const char* call, const Handle& handle, dev_info_t* dip, uint_t set,
                   offset_t offset, size_t length) {
    const Device* device = dip != nullptr ? Device::from(dip, call) : nullptr;
    const Source named{device != nullptr ? device->register_set(set) : nullptr, nullptr, offset,
                       length};
    return named.memory && is_within_memory(named) ? named : scratch(call, handle, nullptr);
}

Source allocation(const char* call, const Handle& handle, void* cookie, offset_t offset,
                  size_t length) {
    const auto* found = Mapper::current().umem.find(cookie, call);
    if (found == nullptr)
        return {};
    return found->memory ? Source{found->memory, cookie, offset, length}
                         : scratch(call, handle, cookie);
}

/// `needed` is the protection that `max_protection` must allow. A failure has been logged.
std::optional<core::Backing> backing_from(const char* call, const Handle& handle,
                                          const Source& source, int needed, uint_t max_protection,
                                          uint_t flags) {
    if (!source.memory)
        return std::nullopt;
    if (!is_within_memory(source)) {
        refuse_call(call, handle, "{:#x} bytes at {:#x} are not within the {}, which has {:#x}",
                    source.length, source.offset,
                    source.umem != nullptr ? "allocation" : "register set",
                    source.memory->bytes().size());
        return std::nullopt;
    }
    const int allowed = static_cast<int>(max_protection) & access_bits;
    if ((needed & ~allowed) != 0) {
        refuse_call(call, handle, "mmap asked for protection {:#x}, and maxprot allows only {:#x}",
                    needed, allowed);
        return std::nullopt;
    }
    return core::Backing{.memory = source.memory,
                         .offset = first_page_of(source),
                         .max_protection = allowed,
                         .is_loadable = (flags & DEVMAP_MAPPING_INVALID) == 0};
}

int set_up(const char* call, Handle& handle, const devmap_callback_ctl* callbacks,
           const Source& source, uint_t max_protection, uint_t flags) {
    const MapCall* mmap = MapCall::current();
    if (mmap == nullptr || !mmap->is_asking_about(handle) || handle.setup.callbacks) {
        report_bug(call, "a handle is set up once, in the devmap call that brings it");
        return failure;
    }
    if (callbacks != nullptr && callbacks->devmap_rev != DEVMAP_OPS_REV) {
        report_bug(call, "devmap_rev is {}, not DEVMAP_OPS_REV", callbacks->devmap_rev);
        return failure;
    }
    if ((flags & DEVMAP_MAPPING_INVALID) != 0 && (flags & DEVMAP_ALLOW_REMAP) == 0) {
        report_bug(call, "DEVMAP_MAPPING_INVALID needs DEVMAP_ALLOW_REMAP");
        return failure;
    }
    const int protection = mmap->protection() & access_bits;
    const auto backing = backing_from(call, handle, source, protection, max_protection, flags);
    if (!backing)
        return failure;

    handle.backing = *backing;
    handle.setup.callbacks = std::make_shared<devmap_callback_ctl>(
        callbacks != nullptr ? *callbacks : devmap_callback_ctl{});
    handle.setup.flags = flags;
    handle.setup.protection = protection;
    handle.setup.umem = source.umem;
    handle.publish();
    return 0;
}

int remap(const char* call, Handle& handle, Source source, uint_t max_protection, uint_t flags) {
    if ((handle.setup.flags & DEVMAP_ALLOW_REMAP) == 0) {
        report_bug(call, "the handle was not set up with DEVMAP_ALLOW_REMAP");
        return failure;
    }
    // An invalid mapping needs no memory, and drivers name none for it.
    const bool is_invalid = (flags & DEVMAP_MAPPING_INVALID) != 0;
    if (is_invalid)
        source = {handle.backing.memory, handle.setup.umem,
                  static_cast<offset_t>(handle.backing.offset)};
    source.length = std::max<size_t>(source.length, handle.pages.length());
    auto backing = backing_from(call, handle, source, is_invalid ? 0 : handle.setup.protection,
                                max_protection, flags);
    if (!backing)
        return failure;
    // The mapping's engine was chosen for the memory of the handle's own device.
    if (const auto& engine = handle.mapping->engine;
        engine && !engine->can_serve(backing->memory->is_watchable()))
        return refuse_call(call, handle,
                           "the mapping is on the {} engine, which cannot serve that memory",
                           engine->name());
    // The client's pointer into the first page stays where it is.
    if (backing->memory->file().skew != handle.backing.memory->file().skew)
        return refuse_call(call, handle,
                           "the new memory begins {:#x} bytes into its page, and the old {:#x}",
                           backing->memory->file().skew, handle.backing.memory->file().skew);

    const auto keep = handle.shared_from_this();
    return traced(Event::remap, handle, handle.pages, source.offset, [&] {
        const UnloadBarrier::Unload unload(handle);
        handle.unload(handle.pages);
        handle.remap(std::move(*backing));
        handle.setup.umem = source.umem;
        handle.publish();
        return 0;
    });
}

std::optional<PageRange> pages_of(const char* call, const Handle& handle, offset_t offset,
                                  size_t length) {
    const auto pages = handle.resolve(offset, length, os::page_size());
    if (!pages)
        report_bug(call, "{:#x} bytes at {:#x} are not within the handle, {:#x} bytes at {:#x}",
                   length, offset, handle.pages.length(), raw(handle.pages.begin));
    return pages;
}

int load(const char* call, devmap_cookie_t cookie, offset_t offset, size_t length) {
    Handle* handle = Mapper::current().handle_of(cookie, call);
    if (handle == nullptr)
        return failure;
    const Identity* caller = DriverCall::required(call).caller().process;
    if (caller == nullptr || caller->id() != handle->process().id()) {
        report_bug(
            call,
            "the handle is another process's (pid {}); only the calling process's can be loaded",
            handle->process().identity().pid());
        return failure;
    }
    const auto pages = pages_of(call, *handle, offset, length);
    if (!pages)
        return failure;
    return traced(Event::load, *handle, *pages, 0, [&] {
        if (!handle->backing.is_loadable || !handle->setup.callbacks)
            return failure;
        handle->valid.add(*pages);
        handle->process().on_load(*handle, *pages);
        return 0;
    });
}

template <typename Unit>
void set_hold(const char* call, devmap_cookie_t cookie, clock_t count) {
    if (Handle* handle = Mapper::current().handle_of(cookie, call)) {
        handle->hold = std::clamp(Unit(count), Unit::zero(), Unit(longest_hold));
        handle->publish();
    }
}

} // namespace

extern "C" {

int devmap_setup(dev_t dev, offset_t offset, struct as* /*space*/, caddr_t* address, size_t length,
                 uint_t prot, uint_t maxprot, uint_t flags, cred_t* /*cred*/) {
    MapCall* mmap = MapCall::current();
    if (mmap == nullptr) {
        report_bug("devmap_setup", "only a segmap entry point can map into a client");
        return EINVAL;
    }
    *address = reinterpret_cast<caddr_t>(raw(mmap->address()));
    return mmap->set_up(dev, offset, length, static_cast<int>(prot), static_cast<int>(maxprot),
                        flags);
}

int ddi_devmap_segmap(dev_t dev, off_t offset, struct as* space, caddr_t* address, off_t length,
                      uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred) {
    return devmap_setup(dev, offset, space, address, static_cast<size_t>(length), prot, maxprot,
                        flags, cred);
}

int ddi_segmap_setup(dev_t dev, off_t offset, struct as* space, caddr_t* address, off_t length,
                     uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred,
                     const ddi_device_acc_attr_t* /*attributes*/, uint_t /*set*/) {
    return ddi_devmap_segmap(dev, offset, space, address, length, prot, maxprot, flags, cred);
}

int devmap_devmem_setup(devmap_cookie_t cookie, dev_info_t* dip,
                        const devmap_callback_ctl* callbacks, uint_t set, offset_t set_offset,
                        size_t length, uint_t maxprot, uint_t flags,
                        const ddi_device_acc_attr_t* /*attributes*/) {
    Handle* handle = Mapper::current().handle_of(cookie, __func__);
    if (handle == nullptr)
        return failure;
    const bool needs_memory = (flags & DEVMAP_MAPPING_INVALID) == 0;
    return set_up(__func__, *handle, callbacks,
                  needs_memory ? register_set(__func__, *handle, dip, set, set_offset, length)
                               : placeholder(__func__, *handle, dip, set, set_offset, length),
                  maxprot, flags);
}

int devmap_umem_setup(devmap_cookie_t cookie, dev_info_t* /*dip*/,
                      const devmap_callback_ctl* callbacks, ddi_umem_cookie_t memory,
                      offset_t memory_offset, size_t length, uint_t maxprot, uint_t flags,
                      const ddi_device_acc_attr_t* /*attributes*/) {
    Handle* handle = Mapper::current().handle_of(cookie, __func__);
    return handle == nullptr ? failure
                             : set_up(__func__, *handle, callbacks,
                                      allocation(__func__, *handle, memory, memory_offset, length),
                                      maxprot, flags);
}

int devmap_devmem_remap(devmap_cookie_t cookie, dev_info_t* dip, uint_t set, offset_t set_offset,
                        size_t length, uint_t maxprot, uint_t flags,
                        const ddi_device_acc_attr_t* /*attributes*/) {
    Handle* handle = Mapper::current().handle_of(cookie, __func__);
    if (handle == nullptr)
        return failure;
    const bool needs_memory = (flags & DEVMAP_MAPPING_INVALID) == 0;
    return remap(__func__, *handle,
                 needs_memory ? register_set(__func__, *handle, dip, set, set_offset, length)
                              : Source{},
                 maxprot, flags);
}

int devmap_umem_remap(devmap_cookie_t cookie, dev_info_t* /*dip*/, ddi_umem_cookie_t memory,
                      offset_t memory_offset, size_t length, uint_t maxprot, uint_t flags,
                      const ddi_device_acc_attr_t* /*attributes*/) {
    Handle* handle = Mapper::current().handle_of(cookie, __func__);
    if (handle == nullptr)
        return failure;
    const bool needs_memory = (flags & DEVMAP_MAPPING_INVALID) == 0;
    return remap(__func__, *handle,
                 needs_memory ? allocation(__func__, *handle, memory, memory_offset, length)
                              : Source{},
                 maxprot, flags);
}

int devmap_load(devmap_cookie_t cookie, offset_t offset, size_t length, uint_t /*type*/,
                uint_t /*rw*/) {
    return load(__func__, cookie, offset, length);
}

int devmap_default_access(devmap_cookie_t cookie, void* /*pvt*/, offset_t offset, size_t length,
                          uint_t /*type*/, uint_t /*rw*/) {
    return load(__func__, cookie, offset, length);
}

int devmap_unload(devmap_cookie_t cookie, offset_t offset, size_t length) {
    Handle* handle = Mapper::current().handle_of(cookie, __func__);
    const auto pages =
        handle != nullptr ? pages_of(__func__, *handle, offset, length) : std::nullopt;
    if (!pages)
        return failure;
    return traced(Event::unload, *handle, *pages, 0, [&] {
        const UnloadBarrier::Unload unload(*handle);
        handle->unload(*pages);
        return 0;
    });
}

int devmap_do_ctxmgt(devmap_cookie_t cookie, void* pvt, offset_t offset, size_t length, uint_t type,
                     uint_t rw,
                     int (*switch_context)(devmap_cookie_t, void*, offset_t, size_t, uint_t,
                                           uint_t)) {
    Handle* handle = Mapper::current().handle_of(cookie, __func__);
    if (handle == nullptr)
        return failure;
    Access* access = handle->process().current_access();
    if (access == nullptr || switch_context == nullptr) {
        report_bug(__func__, "{}",
                   access == nullptr ? "only devmap_access may call it, for the faulting process"
                                     : "the callback is NULL");
        return failure;
    }
    const Process::Use use(*handle);
    return access->switch_context(*handle, [&] {
        const auto pages = PageRange::of(DeviceOffset{static_cast<std::uint64_t>(offset)}, length);
        return traced(Event::contextmgt, *handle, pages, rw,
                      [&] { return switch_context(cookie, pvt, offset, length, type, rw); });
    });
}

void devmap_set_ctx_timeout(devmap_cookie_t cookie, clock_t ticks) {
    set_hold<Ticks>(__func__, cookie, ticks);
}

void devmap_set_ctx_timeout_usec(devmap_cookie_t cookie, clock_t microseconds) {
    set_hold<std::chrono::microseconds>(__func__, cookie, microseconds);
}

} // extern "C"
} // namespace devmap::ddi

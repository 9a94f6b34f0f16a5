// DMA handles, their bindings, and the windows and cookies of those.
#include "daemon/ddi/bus/dma_handle.h"
#include "daemon/ddi/kernel.h"
#include "daemon/ddi/services/services.h"
#include "libdevmap/os/syscall.h"

#include <bit>
#include <mutex>

using namespace devmap;
using namespace devmap::ddi;

namespace {

/// What is wrong with them, or null.
const char* flaw_of_attributes(const ddi_dma_attr_t& it) {
    if (it.dma_attr_version != DMA_ATTR_V0)
        return "dma_attr_version is not DMA_ATTR_V0";
    if (it.dma_attr_addr_hi <= it.dma_attr_addr_lo)
        return "dma_attr_addr_hi is not above dma_attr_addr_lo";
    if (it.dma_attr_align > 1 && !std::has_single_bit(it.dma_attr_align))
        return "dma_attr_align is no power of two";
    if (it.dma_attr_seg == 0 || (it.dma_attr_seg & (it.dma_attr_seg + 1)) != 0)
        return "dma_attr_seg is not one less than a power of two";
    if (it.dma_attr_count_max == 0 || it.dma_attr_sgllen == 0 || it.dma_attr_granular == 0 ||
        it.dma_attr_minxfer == 0)
        return "one of dma_attr_count_max, dma_attr_sgllen, dma_attr_granular and dma_attr_minxfer "
               "is 0";
    return it.dma_attr_maxxfer < it.dma_attr_granular
               ? "dma_attr_maxxfer is less than dma_attr_granular"
               : nullptr;
}

/// For as many of the bytes as one window's cookies can cover.
std::vector<ddi_dma_cookie_t> cookies_for(const ddi_dma_attr_t& limits, std::uint64_t address,
                                          std::uint64_t size) {
    std::vector<ddi_dma_cookie_t> cookies;
    while (size != 0 &&
           (limits.dma_attr_sgllen < 0 || std::ssize(cookies) < limits.dma_attr_sgllen)) {
        const std::uint64_t part =
            std::min({size - 1, limits.dma_attr_count_max,
                      limits.dma_attr_seg - (address & limits.dma_attr_seg)}) +
            1;
        cookies.push_back({{address}, part});
        address += part;
        size -= part;
    }
    return cookies;
}

/// None if the attributes allow no window at some point, or only one is wanted and more are needed.
std::vector<ddi_dma_handle::Window> windows_for(const ddi_dma_attr_t& limits, std::uint64_t address,
                                                std::size_t size, bool may_be_partial) {
    std::vector<ddi_dma_handle::Window> windows;
    for (std::size_t done = 0; done < size; done += windows.back().size) {
        const ddi_dma_cookie_t last =
            cookies_for(limits, address + done,
                        std::min<std::uint64_t>(size - done, limits.dma_attr_maxxfer))
                .back();
        std::size_t part = last.dmac_laddress + last.dmac_size - (address + done);
        if (done + part < size)
            part = may_be_partial ? part - part % limits.dma_attr_granular : 0;
        if (part == 0)
            return {};
        windows.push_back({done, part, cookies_for(limits, address + done, part)});
    }
    return windows;
}

/// A bus address has the same place in its page as the driver's, if the attributes allow.
BusAddressSpace::Wish wish_for(const ddi_dma_attr_t& limits, const void* memory, std::size_t size) {
    const std::uint64_t alignment = std::max<std::uint64_t>(limits.dma_attr_align, 1);
    const std::uint64_t within_page = std::uintptr_t(memory) % os::page_size();
    return {.size = size,
            .lowest = limits.dma_attr_addr_lo,
            .highest = limits.dma_attr_addr_hi,
            .alignment = std::max<std::uint64_t>(alignment, os::page_size()),
            .offset = within_page % alignment == 0 ? within_page : 0,
            .segment_mask = limits.dma_attr_seg};
}

void retry_later(Device& device, int (*function)(caddr_t), caddr_t arg) {
    BusState& bus = device.state().bus;
    if (std::find(bus.dma_retries.begin(), bus.dma_retries.end(), std::pair{function, arg}) ==
        bus.dma_retries.end())
        bus.dma_retries.emplace_back(function, arg);
    if (!bus.dma_retrier)
        bus.dma_retrier = std::make_shared<Callback>(
            Origin{&device.driver(), &device}, "a DMA callback", [&device] {
                for (const auto& [each, its_arg] :
                     std::exchange(device.state().bus.dma_retries, {})) {
                    if (each(its_arg) == DDI_DMA_CALLBACK_RUNOUT)
                        retry_later(device, each, its_arg);
                }
            });
}

/// Null, after a report, unless it is live and bound.
ddi_dma_handle* bound(ddi_dma_handle* handle, const char* call) {
    if (ddi_dma_handle::checked(handle, call) == nullptr)
        return nullptr;
    if (!handle->is_bound())
        report_bug(call, "nothing is bound to the handle");
    return handle->is_bound() ? handle : nullptr;
}

} // namespace

ddi_dma_handle* ddi_dma_handle::checked(ddi_dma_handle* handle, const char* call) {
    return services().resources.require<ddi_dma_handle>(handle, call);
}

void ddi_dma_handle::move_to_window(std::size_t number, ddi_dma_cookie_t* first, uint_t* count) {
    window = number;
    next_cookie = 1;
    const std::lock_guard still(Kernel::current().bus());
    BusAddressSpace::Binding& binding = owner.state().bus.addresses.bindings.at(address);
    binding.window = binding.memory.subspan(windows.at(number).offset, windows.at(number).size);
    if (first != nullptr)
        *first = cookies().front();
    if (count != nullptr)
        *count = cookies().size();
}

void ddi_dma_handle::unbind() {
    if (std::exchange(windows, {}).empty())
        return;
    BusState& bus = owner.state().bus;
    {
        const std::lock_guard still(Kernel::current().bus());
        bus.addresses.bindings.erase(address);
    }
    bus.addresses_freed.notify_all();
    if (!bus.dma_retries.empty())
        bus.dma_retrier->schedule();
}

int ddi_dma_alloc_handle(dev_info_t* dip, const ddi_dma_attr_t* attributes,
                         int (* /*wait*/)(caddr_t), caddr_t /*arg*/, ddi_dma_handle_t* handle) {
    Device* device = Device::from(dip, __func__);
    if (device == nullptr)
        return DDI_DMA_BADATTR;
    if (!device->state().is_simulated()) {
        cmn_err(
            CE_WARN,
            "ddi_dma_alloc_handle: only a simulated device can do DMA, and this one has reg=@FILE");
        return DDI_DMA_BADATTR;
    }
    if (const char* flaw = flaw_of_attributes(*attributes)) {
        report_bug(__func__, "{}", flaw);
        return DDI_DMA_BADATTR;
    }
    *handle = &services().resources.add(std::make_unique<ddi_dma_handle>(*device, *attributes));
    return DDI_SUCCESS;
}

void ddi_dma_free_handle(ddi_dma_handle_t* handle) {
    if (ddi_dma_handle::checked(*handle, __func__) == nullptr)
        return;
    if ((*handle)->is_bound())
        report_bug(__func__, "the handle is still bound");
    services().resources.remove(std::exchange(*handle, nullptr));
}

int ddi_dma_addr_bind_handle(ddi_dma_handle_t handle, struct as* space, caddr_t address,
                             size_t length, uint_t flags, int (*wait)(caddr_t), caddr_t arg,
                             ddi_dma_cookie_t* first, uint_t* count) {
    if (ddi_dma_handle::checked(handle, __func__) == nullptr)
        return DDI_DMA_NOMAPPING;
    BusState& bus = handle->owner.state().bus;
    const auto keeper = bus.dma_memory_at(address);
    const std::span memory(reinterpret_cast<std::byte*>(address), length);
    if (space != nullptr || address == nullptr || length == 0 || (flags & DDI_DMA_RDWR) == 0 ||
        (keeper && length > os::round_up_to_page(keeper->bytes().size()) -
                                (memory.data() - keeper->bytes().data()))) {
        report_bug(__func__, "it needs a direction, and one byte or more that are all of one piece "
                             "of the driver's own memory");
        return DDI_DMA_NOMAPPING;
    }

    const BusAddressSpace::Wish wish = wish_for(handle->attributes, address, length);
    if (!BusAddressSpace::could_fit(wish))
        return DDI_DMA_TOOBIG;
    std::optional<std::uint64_t> place;
    while (!handle->is_bound() && !(place = bus.addresses.find_room(wish))) {
        if (wait != DDI_DMA_SLEEP && wait != DDI_DMA_DONTWAIT)
            retry_later(handle->owner, wait, arg);
        if (wait != DDI_DMA_SLEEP)
            return DDI_DMA_NORESOURCES;
        bus.addresses_freed.wait();
        if (ddi_dma_handle::checked(handle, __func__) == nullptr)
            return DDI_DMA_NOMAPPING;
    }
    if (!place)
        return DDI_DMA_INUSE;

    handle->address = *place;
    handle->windows =
        windows_for(handle->attributes, *place, length, (flags & DDI_DMA_PARTIAL) != 0);
    if (!handle->is_bound())
        return DDI_DMA_TOOBIG;
    const std::lock_guard still(Kernel::current().bus());
    bus.addresses.bindings[*place] = {
        memory, {}, (flags & DDI_DMA_WRITE) != 0, (flags & DDI_DMA_READ) != 0, keeper};
    handle->move_to_window(0, first, count);
    return handle->windows.size() == 1 ? DDI_DMA_MAPPED : DDI_DMA_PARTIAL_MAP;
}

int ddi_dma_unbind_handle(ddi_dma_handle_t handle) {
    if (bound(handle, __func__) == nullptr)
        return DDI_FAILURE;
    handle->unbind();
    return DDI_SUCCESS;
}

int ddi_dma_sync(ddi_dma_handle_t handle, off_t offset, size_t length, uint_t type) {
    if (bound(handle, __func__) == nullptr)
        return DDI_FAILURE;
    const std::size_t size = handle->windows.back().offset + handle->windows.back().size;
    const auto start = static_cast<std::size_t>(offset);
    // Some drivers say "the rest" with -1.
    if (start > size || (length > size - start && length != SIZE_MAX && length != UINT_MAX) ||
        type > DDI_DMA_SYNC_FORKERNEL) {
        report_bug(__func__, "{} bytes at {} of type {}, where {} bytes are bound", length, offset,
                   type, size);
        return DDI_FAILURE;
    }
    // Memory is coherent, but a model may have a thread of its own.
    std::atomic_thread_fence(std::memory_order_seq_cst);
    return DDI_SUCCESS;
}

int ddi_dma_burstsizes(ddi_dma_handle_t handle) {
    return ddi_dma_handle::checked(handle, __func__) != nullptr
               ? static_cast<int>(handle->attributes.dma_attr_burstsizes)
               : 0;
}

int ddi_dma_numwin(ddi_dma_handle_t handle, uint_t* count) {
    if (bound(handle, __func__) == nullptr)
        return DDI_FAILURE;
    *count = handle->windows.size();
    return DDI_SUCCESS;
}

int ddi_dma_getwin(ddi_dma_handle_t handle, uint_t window, off_t* offset, size_t* length,
                   ddi_dma_cookie_t* first, uint_t* count) {
    if (bound(handle, __func__) == nullptr || window >= handle->windows.size())
        return DDI_FAILURE;
    handle->move_to_window(window, first, count);
    *offset = static_cast<off_t>(handle->windows[window].offset);
    *length = handle->windows[window].size;
    return DDI_SUCCESS;
}

void ddi_dma_nextcookie(ddi_dma_handle_t handle, ddi_dma_cookie_t* cookie) {
    // Many a loop asks for one more than it uses.
    const bool has_next =
        bound(handle, __func__) != nullptr && handle->next_cookie < handle->cookies().size();
    *cookie = has_next ? handle->cookies()[handle->next_cookie++] : ddi_dma_cookie_t{};
}

uint_t ddi_dma_ncookies(ddi_dma_handle_t handle) {
    return ddi_dma_handle::checked(handle, __func__) != nullptr && handle->is_bound()
               ? handle->cookies().size()
               : 0;
}

const ddi_dma_cookie_t* ddi_dma_cookie_get(ddi_dma_handle_t handle, uint_t index) {
    return index < ddi_dma_ncookies(handle) ? &handle->cookies()[index] : nullptr;
}

const ddi_dma_cookie_t* ddi_dma_cookie_iter(ddi_dma_handle_t handle,
                                            const ddi_dma_cookie_t* previous) {
    const ddi_dma_cookie_t* first = ddi_dma_cookie_get(handle, 0);
    return first == nullptr || previous == nullptr
               ? first
               : ddi_dma_cookie_get(handle, previous - first + 1);
}

const ddi_dma_cookie_t* ddi_dma_cookie_one(ddi_dma_handle_t handle) {
    if (const uint_t count = ddi_dma_ncookies(handle); count != 1)
        fatal_bug(__func__, "the handle has {} cookies", count);
    return ddi_dma_cookie_get(handle, 0);
}

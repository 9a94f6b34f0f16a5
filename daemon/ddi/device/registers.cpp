// A driver's accesses to its register sets. They may be real hardware, so each is one volatile load
// or store of the width that was asked for.
#include "daemon/ddi/device/access_handle.h"
#include "daemon/ddi/services/services.h"

#include <bit>

#include <sys/byteorder.h>

using namespace devmap::ddi;
using devmap::os::DeviceMemory;

namespace {

/// A handle that is used longer than this after being freed is AddressSanitizer's to find.
constexpr std::size_t freed_handles_kept = 256;

bool contains(std::span<std::byte> bytes, const volatile void* address, std::size_t size) {
    return size <= bytes.size() &&
           std::uintptr_t(address) - std::uintptr_t(bytes.data()) <= bytes.size() - size;
}

bool is_register(const Device& device, const volatile void* address, std::size_t size) {
    const auto& sets = device.state().register_sets;
    return std::any_of(sets.begin(), sets.end(),
                       [&](const auto& set) { return contains(set->bytes(), address, size); });
}

bool is_dma_memory(const Device& device, const volatile void* address, std::size_t size) {
    const auto memory = device.state().bus.dma_memory_at(const_cast<void*>(address));
    return memory && contains(memory->bytes(), address, size);
}

/// Empty if there is no such set, or no such part of it.
std::span<std::byte> part_of(const char* call, dev_info_t* dip, uint_t set, offset_t offset,
                             offset_t length) {
    const Device* device = Device::from(dip, call);
    if (device == nullptr)
        return {};
    const auto memory = device->register_set(set);
    if (!memory) {
        // Said at once, as a driver may not survive its own clean-up after a failed attach.
        if (!device->state().lacked_register_set)
            cmn_err(CE_WARN, "%s: there is no register set %u; each reg=SIZE gives one", call, set);
        device->state().lacked_register_set = set;
        return {};
    }
    const offset_t size = std::ssize(memory->bytes());
    if (offset < 0 || length < 0 || offset >= size || length > size - offset) {
        cmn_err(CE_WARN, "%s: register set %u has %lld bytes, too few for %lld at offset %lld",
                call, set, size, length, offset);
        return {};
    }
    return memory->bytes().subspan(offset, length == 0 ? size - offset : length);
}

bool may_access(const char* call, ddi_acc_handle_t handle, const volatile void* address,
                std::size_t size) {
    if (handle != nullptr && contains(handle->bytes, address, size)) [[likely]]
        return true;
    if (handle == nullptr || handle->bytes.empty()) {
        report_bug(call, "the access handle is null, or was freed");
        return false;
    }
    // A kernel lets one handle serve for all of a device's mappings, and drivers rely on it.
    if (is_register(*handle->device, address, size) ||
        is_dma_memory(*handle->device, address, size))
        return true;
    report_bug(call, "offset {} from the handle's mapping of {} bytes is in no register set",
               std::intptr_t(address) - std::intptr_t(handle->bytes.data()), handle->bytes.size());
    return false;
}

template <typename T>
T swapped(T value) {
    return static_cast<T>(BSWAP_64(value) >> (64 - 8 * sizeof(T)));
}

/// As lenient about alignment as the machine is.
template <typename T>
struct [[gnu::packed, gnu::may_alias]] Register {
    volatile T value;
};

template <typename T>
std::span<std::byte> bytes_of(T& value) {
    return std::as_writable_bytes(std::span(&value, 1));
}

template <typename T>
T load(const volatile void* address) {
    if (const auto [model, offset] = DeviceMemory::answered_at(address); model != nullptr) {
        T answer{};
        model->transfer_for_driver(offset, bytes_of(answer), false);
        return answer;
    }
    const T value = std::uintptr_t(address) % sizeof(T) == 0
                        ? *static_cast<const volatile T*>(address)
                        : static_cast<const volatile Register<T>*>(address)->value;
    std::atomic_thread_fence(std::memory_order_acquire);
    return value;
}

template <typename T>
void store(volatile void* address, T value) {
    if (const auto [model, offset] = DeviceMemory::answered_at(address); model != nullptr)
        return model->transfer_for_driver(offset, bytes_of(value), true);
    std::atomic_thread_fence(std::memory_order_release);
    if (std::uintptr_t(address) % sizeof(T) == 0)
        *static_cast<volatile T*>(address) = value;
    else
        static_cast<volatile Register<T>*>(address)->value = value;
}

/// A refused read gives all ones, as a bus does.
template <typename T>
T get(const char* call, ddi_acc_handle_t handle, const volatile void* address) {
    if (!may_access(call, handle, address, sizeof(T)))
        return static_cast<T>(-1);
    const T value = load<T>(address);
    return handle->swaps ? swapped(value) : value;
}

template <typename T>
void put(const char* call, ddi_acc_handle_t handle, volatile void* address, T value) {
    if (may_access(call, handle, address, sizeof(T)))
        store(address, handle->swaps ? swapped(value) : value);
}

template <typename T>
void get_many(const char* call, ddi_acc_handle_t handle, T* host, const volatile T* device,
              std::size_t count, uint_t flags) {
    const std::size_t step = flags == DDI_DEV_AUTOINCR ? 1 : 0;
    if (count == 0 || !may_access(call, handle, device, ((count - 1) * step + 1) * sizeof(T))) {
        std::fill_n(host, count, static_cast<T>(-1));
        return;
    }
    for (std::size_t i = 0; i < count; ++i)
        host[i] = get<T>(call, handle, device + i * step);
}

template <typename T>
void put_many(const char* call, ddi_acc_handle_t handle, const T* host, volatile T* device,
              std::size_t count, uint_t flags) {
    const std::size_t step = flags == DDI_DEV_AUTOINCR ? 1 : 0;
    if (count == 0 || !may_access(call, handle, device, ((count - 1) * step + 1) * sizeof(T)))
        return;
    for (std::size_t i = 0; i < count; ++i)
        put(call, handle, device + i * step, host[i]);
}

bool answers(const char* call, dev_info_t* dip, const void* address, std::size_t size) {
    const Device* device = dip ? Device::from(dip, call) : DriverCall::required(call).device();
    return device != nullptr && is_register(*device, address, size);
}

template <typename T>
int peek(const char* call, dev_info_t* dip, T* address, T* result) {
    if (!answers(call, dip, address, sizeof(T)))
        return DDI_FAILURE;
    T value{};
    if (const auto [model, offset] = DeviceMemory::answered_at(address); model == nullptr)
        value = load<T>(address);
    else if (!model->transfer(offset, bytes_of(value), false))
        return DDI_FAILURE;
    if (result != nullptr)
        *result = value;
    return DDI_SUCCESS;
}

template <typename T>
int poke(const char* call, dev_info_t* dip, T* address, T value) {
    if (!answers(call, dip, address, sizeof(T)))
        return DDI_FAILURE;
    if (const auto [model, offset] = DeviceMemory::answered_at(address); model != nullptr)
        return model->transfer(offset, bytes_of(value), true) ? DDI_SUCCESS : DDI_FAILURE;
    store(address, value);
    return DDI_SUCCESS;
}

/// Calls `visit(zero, bytes_done)` for each item, with a zero of the type that `width` means.
template <typename Visit>
int for_each_item(std::size_t size, uint_t width, Visit visit) {
    const auto repeat = [&](auto zero) {
        if (size % sizeof zero != 0)
            return DDI_FAILURE;
        for (std::size_t done = 0; done < size; done += sizeof zero)
            visit(zero, static_cast<ssize_t>(done));
        return DDI_SUCCESS;
    };
    switch (width) {
    case DDI_DATA_SZ01_ACC:
        return repeat(uint8_t{});
    case DDI_DATA_SZ02_ACC:
        return repeat(uint16_t{});
    case DDI_DATA_SZ04_ACC:
        return repeat(uint32_t{});
    case DDI_DATA_SZ08_ACC:
        return repeat(uint64_t{});
    default:
        return DDI_FAILURE;
    }
}

} // namespace

AccessHandle::AccessHandle(const char* made_by, Device& device, std::span<std::byte> bytes,
                           const ddi_device_acc_attr_t* attributes)
    : Resource(made_by) {
    constexpr uchar_t foreign_order =
        std::endian::native == std::endian::little ? DDI_STRUCTURE_BE_ACC : DDI_STRUCTURE_LE_ACC;
    handle = std::make_unique<ddi_acc_handle>(ddi_acc_handle{
        &device, bytes, attributes && attributes->devacc_attr_endian_flags == foreign_order});
}

void AccessHandle::stop() {
    auto& freed = handle->device->state().freed_access_handles;
    handle->bytes = {};
    freed.push_back(std::move(handle));
    if (freed.size() > freed_handles_kept)
        freed.pop_front();
}

ddi_acc_handle_t AccessHandle::publish(std::unique_ptr<AccessHandle> made) {
    ddi_acc_handle_t handle = made->handle.get();
    services().resources.add(std::move(made), handle);
    return handle;
}

int ddi_dev_nregs(dev_info_t* dip, int* count) {
    const Device* device = Device::from(dip, __func__);
    *count = device ? static_cast<int>(device->register_set_count()) : 0;
    return *count != 0 ? DDI_SUCCESS : DDI_FAILURE;
}

int ddi_dev_regsize(dev_info_t* dip, uint_t set, off_t* size) {
    const std::span<std::byte> bytes = part_of(__func__, dip, set, 0, 0);
    if (bytes.empty())
        return DDI_FAILURE;
    *size = std::ssize(bytes);
    return DDI_SUCCESS;
}

int ddi_regs_map_setup(dev_info_t* dip, uint_t set, caddr_t* address, offset_t offset,
                       offset_t length, const ddi_device_acc_attr_t* attributes,
                       ddi_acc_handle_t* handle) {
    const std::span<std::byte> bytes = part_of(__func__, dip, set, offset, length);
    if (bytes.empty())
        return DDI_FAILURE;
    *address = reinterpret_cast<caddr_t>(bytes.data());
    *handle = AccessHandle::publish(
        std::make_unique<AccessHandle>(__func__, *Device::from(dip, __func__), bytes, attributes));
    return DDI_SUCCESS;
}

void ddi_regs_map_free(ddi_acc_handle_t* handle) {
    if (services().resources.require<AccessHandle>(*handle, __func__))
        services().resources.remove(std::exchange(*handle, nullptr));
}

int ddi_map_regs(dev_info_t* dip, uint_t set, caddr_t* address, off_t offset, off_t length) {
    const std::span<std::byte> bytes = part_of(__func__, dip, set, offset, length);
    if (bytes.empty())
        return DDI_FAILURE;
    *address = reinterpret_cast<caddr_t>(bytes.data());
    return DDI_SUCCESS;
}

void ddi_unmap_regs(dev_info_t* dip, uint_t /*set*/, caddr_t* address, off_t /*offset*/,
                    off_t length) {
    // The daemon keeps each set mapped whole, so there is only the check to do. illumos too goes by
    // the address and the length alone.
    const Device* device = Device::from(dip, __func__);
    if (device != nullptr &&
        !is_register(*device, *address, static_cast<std::size_t>(std::max<off_t>(length, 1))))
        report_bug(__func__, "those {} bytes are in no register set", length);
    *address = nullptr;
}

#define DEFINE_ACCESS(bits)                                                                        \
    uint##bits##_t ddi_get##bits(ddi_acc_handle_t handle, const volatile uint##bits##_t* device) { \
        return get<uint##bits##_t>(__func__, handle, device);                                      \
    }                                                                                              \
    void ddi_put##bits(ddi_acc_handle_t handle, volatile uint##bits##_t* device,                   \
                       uint##bits##_t value) {                                                     \
        put(__func__, handle, device, value);                                                      \
    }                                                                                              \
    void ddi_rep_get##bits(ddi_acc_handle_t handle, uint##bits##_t* host,                          \
                           const volatile uint##bits##_t* device, size_t count, uint_t flags) {    \
        get_many(__func__, handle, host, device, count, flags);                                    \
    }                                                                                              \
    void ddi_rep_put##bits(ddi_acc_handle_t handle, const uint##bits##_t* host,                    \
                           volatile uint##bits##_t* device, size_t count, uint_t flags) {          \
        put_many(__func__, handle, host, device, count, flags);                                    \
    }                                                                                              \
    int ddi_peek##bits(dev_info_t* dip, int##bits##_t* device, int##bits##_t* value) {             \
        return peek(__func__, dip, device, value);                                                 \
    }                                                                                              \
    int ddi_poke##bits(dev_info_t* dip, int##bits##_t* device, int##bits##_t value) {              \
        return poke(__func__, dip, device, value);                                                 \
    }

DEFINE_ACCESS(8)
DEFINE_ACCESS(16)
DEFINE_ACCESS(32)
DEFINE_ACCESS(64)

int ddi_peekpokeio(dev_info_t* dip, struct uio* uio, enum uio_rw direction, caddr_t device,
                   size_t size, uint_t width) {
    for (std::size_t left = std::min<std::size_t>(size, uio->uio_resid); left != 0;) {
        // Only what is left over, or is not aligned, moves a byte at a time.
        const std::size_t wanted =
            std::bit_floor(std::clamp<std::size_t>(width, 1, sizeof(std::uint64_t)));
        const std::size_t step = (left | std::uintptr_t(device)) % wanted == 0 ? wanted : 1;
        int error = 0;
        for_each_item(step, static_cast<uint_t>(step), [&](auto value, ssize_t /*done*/) {
            auto* there = reinterpret_cast<decltype(value)*>(device);
            if (direction == UIO_READ && peek("ddi_peekpokeio", dip, there, &value) != DDI_SUCCESS)
                error = EFAULT;
            else
                error = uiomove(&value, sizeof value, direction, uio);
            if (error == 0 && direction == UIO_WRITE &&
                poke("ddi_peekpokeio", dip, there, value) != DDI_SUCCESS)
                error = EFAULT;
        });
        if (error != 0)
            return error;
        device += step;
        left -= step;
    }
    return 0;
}

int ddi_device_zero(ddi_acc_handle_t handle, caddr_t device, size_t size, ssize_t step,
                    uint_t width) {
    return for_each_item(size, width, [&](auto zero, ssize_t done) {
        put("ddi_device_zero", handle, device + done * step, zero);
    });
}

int ddi_device_copy(ddi_acc_handle_t from_handle, caddr_t from, ssize_t from_step,
                    ddi_acc_handle_t to_handle, caddr_t to, ssize_t to_step, size_t size,
                    uint_t width) {
    return for_each_item(size, width, [&](auto zero, ssize_t done) {
        put("ddi_device_copy", to_handle, to + done * to_step,
            get<decltype(zero)>("ddi_device_copy", from_handle, from + done * from_step));
    });
}

// Moving bytes between a driver and the client that is calling it.
#include "daemon/ddi/bug.h"
#include "daemon/ddi/caller.h"
#include "daemon/os/device_memory.h"

#include <utility>
#include <vector>

#include <sys/sunddi.h>

using namespace devmap;
using namespace devmap::ddi;

namespace {

/// UIO_READ is towards the user.
bool copy(const char* call, uio_rw direction, const void* user, const void* driver, size_t size,
          bool user_is_driver) {
    if (size == 0)
        return true;
    auto* near = static_cast<std::byte*>(const_cast<void*>(driver));
    if (user_is_driver) {
        if (direction == UIO_READ)
            memmove(const_cast<void*>(user), near, size);
        else
            memmove(near, user, size);
        return true;
    }
    UserMemory* memory = DriverCall::required(call).caller().memory;
    if (memory == nullptr) {
        report_bug(call, "no thread of a client is waiting in this entry point");
        return false;
    }
    const ClientAddress far{std::uintptr_t(user)};
    // The kernel cannot copy to or from a model.
    if (const auto [model, offset] = os::DeviceMemory::answered_at(near); model != nullptr) {
        std::vector<std::byte> bytes(size);
        if (direction == UIO_READ)
            return model->transfer(offset, bytes, false) && memory->write(far, bytes);
        return memory->read(far, bytes) && model->transfer(offset, bytes, true);
    }
    return direction == UIO_READ ? memory->write(far, {near, size})
                                 : memory->read(far, {near, size});
}

/// Calls `visit(address, size)` on each stretch of the next `size` bytes, and moves past it.
template <typename Visit>
bool advance(uio_t& uio, size_t size, Visit visit) {
    while (size > 0 && uio.uio_resid > 0 && uio.uio_iovcnt > 0) {
        iovec_t& part = *uio.uio_iov;
        if (part.iov_len == 0) {
            ++uio.uio_iov;
            --uio.uio_iovcnt;
            continue;
        }
        const size_t step = std::min({size, part.iov_len, static_cast<size_t>(uio.uio_resid)});
        if (!visit(part.iov_base, step))
            return false;
        part.iov_base = reinterpret_cast<void*>(std::uintptr_t(part.iov_base) + step);
        part.iov_len -= step;
        uio.uio_resid -= static_cast<ssize_t>(step);
        uio.uio_loffset = static_cast<offset_t>(static_cast<u_offset_t>(uio.uio_loffset) + step);
        size -= step;
    }
    return true;
}

} // namespace

int ddi_copyin(const void* user, void* driver, size_t size, int mode) {
    return copy("ddi_copyin", UIO_WRITE, user, driver, size, (mode & FKIOCTL) != 0) ? 0 : -1;
}

int ddi_copyout(const void* driver, void* user, size_t size, int mode) {
    return copy("ddi_copyout", UIO_READ, user, driver, size, (mode & FKIOCTL) != 0) ? 0 : -1;
}

int copyin(const void* user, void* driver, size_t size) {
    return copy("copyin", UIO_WRITE, user, driver, size, false) ? 0 : -1;
}

int copyout(const void* driver, void* user, size_t size) {
    return copy("copyout", UIO_READ, user, driver, size, false) ? 0 : -1;
}

int copyinstr(const char* user, char* driver, size_t limit, size_t* copied) {
    size_t ignored = 0;
    size_t& done = copied ? *copied : ignored;
    // A page at a time, as the one after the terminator may not exist.
    for (done = 0; done < limit;) {
        const std::uintptr_t from = std::uintptr_t(user) + done;
        const size_t step = std::min(limit - done, PAGESIZE - (from & PAGEOFFSET));
        if (!copy("copyinstr", UIO_WRITE, reinterpret_cast<void*>(from), driver + done, step,
                  false))
            return EFAULT;
        const size_t length = strnlen(driver + done, step);
        done += std::min(length + 1, step);
        if (length < step)
            return 0;
    }
    return ENAMETOOLONG;
}

int uiomove(void* buffer, size_t size, uio_rw direction, uio_t* uio) {
    auto* next = static_cast<std::byte*>(buffer);
    const bool moved = advance(*uio, size, [&](void* user, size_t step) {
        return copy("uiomove", direction, user, std::exchange(next, next + step), step,
                    uio->uio_segflg == UIO_SYSSPACE);
    });
    return moved ? 0 : EFAULT;
}

void uioskip(uio_t* uio, size_t size) {
    if (size <= static_cast<size_t>(uio->uio_resid))
        advance(*uio, size, [](void*, size_t) { return true; });
}

int ureadc(int character, uio_t* uio) {
    auto byte = static_cast<uchar_t>(character);
    return uio->uio_resid > 0 ? uiomove(&byte, 1, UIO_READ, uio) : EINVAL;
}

int uwritec(uio_t* uio) {
    uchar_t byte = 0;
    return uio->uio_resid > 0 && uiomove(&byte, 1, UIO_WRITE, uio) == 0 ? byte : -1;
}

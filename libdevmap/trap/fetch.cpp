// Reads the instruction at which a thread stands.
#include "libdevmap/os/descriptor.h"
#include "libdevmap/trap/machine.h"

#include <algorithm>
#include <cstring>

#include <fcntl.h>
#include <link.h>

namespace devmap::trap {
namespace {

/// Reads code as it is in the file of the program or library. Changes nothing if it is in none.
void read_from_file(std::uintptr_t address, std::span<std::uint8_t> bytes) {
    struct Wanted {
        std::uintptr_t address;
        std::span<std::uint8_t> bytes;
    } wanted{address, bytes};
    const auto look_in = [](dl_phdr_info* object, std::size_t /*size*/, void* argument) {
        const auto [place, into] = *static_cast<Wanted*>(argument);
        for (const auto& segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
            const std::uintptr_t offset = place - object->dlpi_addr - segment.p_vaddr;
            if (segment.p_type != PT_LOAD || offset >= segment.p_filesz)
                continue;
            const char* path = *object->dlpi_name != '\0' ? object->dlpi_name : "/proc/self/exe";
            const os::Descriptor file(
                os::system_call(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC));
            os::system_call(SYS_pread64, file.get(), into.data(), into.size(),
                            segment.p_offset + offset);
            return 1;
        }
        return 0;
    };
    ::dl_iterate_phdr(look_in, &wanted);
}

} // namespace

wire::Code fetch(const ucontext_t& context, Reach reach) {
    const std::uintptr_t address = program_counter(context);
    wire::Code code{};
    const std::size_t in_page = os::page_size() - address % os::page_size();
    code.length = static_cast<std::uint8_t>(
        reach == Reach::page ? std::min(code.bytes.size(), in_page) : code.bytes.size());
    std::memcpy(code.bytes.data(), reinterpret_cast<const void*>(address), code.length);
    // A debugger that stops at this instruction has its breakpoint back in place by now.
    if (const std::size_t hidden = breakpoint_size(code))
        read_from_file(address, std::span(code.bytes).first(hidden));
    return code;
}

} // namespace devmap::trap

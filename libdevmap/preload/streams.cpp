#include "libdevmap/preload/streams.h"

#include "libdevmap/client/library.h"
#include "libdevmap/preload/descriptors.h"
#include "libdevmap/preload/wrapper.h"

#include <cstdio>

#include <linux/futex.h>

extern "C" {
ssize_t _IO_file_read(FILE* stream, void* buffer, ssize_t length);
ssize_t _IO_file_write(FILE* stream, const void* buffer, ssize_t length);
off_t _IO_file_seek(FILE* stream, off_t offset, int whence);
}

namespace devmap::preload {
namespace {

long transfer(const NodeName& node, const void* buffer, std::size_t size, Direction direction) {
    const iovec whole{const_cast<void*>(buffer), size};
    return client::transfer_node(node, &whole, 1, client::at_position, direction);
}

/// Two words of header and nineteen functions, since glibc 2.1.
constexpr std::size_t table_size = 21;
using Table = std::array<void*, table_size>;

constinit client::NextSymbol<Table> narrow_table("_IO_file_jumps");
constinit client::NextSymbol<Table> wide_table("_IO_wfile_jumps");

ssize_t read_stream(FILE* stream, void* buffer, ssize_t length) {
    const auto size = static_cast<std::size_t>(length);
    if (const auto node = node_of(stream->_fileno))
        return as_libc_result<ssize_t>(transfer(*node, buffer, size, Direction::to_program));
    return with_buffer(buffer, size, Direction::to_program, [stream](void* into, ssize_t most) {
        return DEVMAP_NEXT(_IO_file_read)(stream, into, most);
    });
}

ssize_t write_stream_to_node(FILE* stream, const NodeName& node, std::span<const char> bytes) {
    std::size_t done = 0;
    while (done < bytes.size()) {
        const auto rest = bytes.subspan(done);
        const long result = transfer(node, rest.data(), rest.size(), Direction::from_program);
        if (result <= 0) {
            errno = result < 0 ? static_cast<int>(-result) : ENOSPC;
            break;
        }
        done += static_cast<std::size_t>(result);
    }
    if (stream->_offset >= 0)
        stream->_offset += static_cast<off_t>(done);
    return static_cast<ssize_t>(done);
}

/// Writes everything, or else marks the stream and returns what was written.
ssize_t write_stream(FILE* stream, const void* buffer, ssize_t length) {
    const std::span bytes(static_cast<const char*>(buffer), static_cast<std::size_t>(length));
    const auto to_other_file = [stream](const void* from, ssize_t size) {
        return DEVMAP_NEXT(_IO_file_write)(stream, from, size);
    };
    const auto node = node_of(stream->_fileno);
    const ssize_t done =
        node ? write_stream_to_node(stream, *node, bytes)
             : with_buffer(buffer, bytes.size(), Direction::from_program, to_other_file);
    if (done < length)
        stream->_flags |= _IO_ERR_SEEN;
    return std::max<ssize_t>(done, 0);
}

off_t seek_stream(FILE* stream, off_t offset, int whence) {
    if (const auto node = node_of(stream->_fileno))
        return as_libc_result<off_t>(client::seek_node(*node, offset, whence));
    return DEVMAP_NEXT(_IO_file_seek)(stream, offset, whence);
}

bool is_writable(void* word) {
    // Adds 0 to the word, and wakes nobody.
    const client::Futex unused{0};
    return os::system_call(SYS_futex, &unused, FUTEX_WAKE_OP_PRIVATE, 0, 0, word,
                           FUTEX_OP(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_LT, 0)) >= 0;
}

/// The slot is found by what it holds, so a table that is laid out otherwise comes to no harm.
template <typename Function>
void replace(Table& table, Function* original, Function* ours) {
    void** slot = std::find(table.begin(), table.end(), reinterpret_cast<void*>(original));
    if (original == nullptr || slot == table.end())
        return;
    const std::uintptr_t page = reinterpret_cast<std::uintptr_t>(slot) & ~(os::page_size() - 1);
    const bool was_writable = is_writable(slot);
    if (!was_writable && os::system_call(SYS_mprotect, page, 1, PROT_READ | PROT_WRITE) != 0)
        return;
    __atomic_store_n(slot, reinterpret_cast<void*>(ours), __ATOMIC_RELEASE);
    if (!was_writable)
        os::system_call(SYS_mprotect, page, 1, PROT_READ);
}

[[gnu::constructor]] void find_tables() {
    narrow_table.get();
    wide_table.get();
}

} // namespace

void divert_streams() {
    // Any lock would keep two threads apart. This one is also seen to across fork.
    const client::TableChange change;
    for (Table* table : {narrow_table.get(), wide_table.get()}) {
        if (table == nullptr)
            continue;
        replace(*table, DEVMAP_NEXT(_IO_file_read), read_stream);
        replace(*table, DEVMAP_NEXT(_IO_file_write), write_stream);
        replace(*table, DEVMAP_NEXT(_IO_file_seek), seek_stream);
    }
}

} // namespace devmap::preload

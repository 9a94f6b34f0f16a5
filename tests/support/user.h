// A client process with a node open, and the steps that the contract tests have it take.
#pragma once

#include "tests/support/client.h"
#include "tests/support/fault.h"

#include <devmap/client.h>

#include <csignal>
#include <cstdint>
#include <utility>

#include <unistd.h>

namespace devmap::test {

using Word = volatile std::int64_t;
constexpr int read_write = PROT_READ | PROT_WRITE;

inline std::int64_t pages(std::int64_t count) {
    return count * ::getpagesize();
}

/// An address in a client. Indexing gives the first word of a page.
struct Area {
    char* base = nullptr;

    Word* operator[](int page) const { return reinterpret_cast<Word*>(at(page)); }
    char* at(int page) const { return base + pages(page); }
};

class User : public Client {
public:
    explicit User(const char* node = "probe", int flags = O_RDWR) : User(Client(), node, flags) {}
    explicit User(Client client, const char* node = "probe", int flags = O_RDWR);

    int fd() const { return fd_; }
    User fork(pid_t (*how)() = nullptr) { return {Client::fork(how), fd_}; }
    User thread() { return {Client::thread(), fd_}; }

    /// `first` and `count` are in pages. Throws if the call fails.
    Area map(int first, int count, int flags = MAP_SHARED, int protection = read_write);
    /// Returns the errno, or 0. `offset` and `length` are in bytes.
    int map_error(off_t offset, std::size_t length, int flags = MAP_SHARED,
                  int protection = read_write);
    /// Returns once the driver has seen it.
    void unmap(Area area, int first, int count);
    void protect(Area area, int first, int count, int protection);
    /// Moves pages to a new address with mremap.
    Area move(Area area, int first, int count);
    /// Makes an ioctl, and so waits until the driver has seen this process's earlier unmaps.
    void sync();

    std::int64_t read(Word* word) { return start_read(word).get(); }
    void write(Word* word, std::int64_t value);
    Pending<std::int64_t> start_read(Word* word);
    /// The signal that the access raises, or 0.
    int read_signal(Word* word);
    int write_signal(Word* word);

private:
    User(Client client, int fd) : Client(std::move(client)), fd_(fd) {}

    int fd_;
};

} // namespace devmap::test

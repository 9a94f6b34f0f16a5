#include "tools/devmap/bench/designs.h"

#include "common/error.h"
#include "libdevmap/os/socket.h"
#include "libdevmap/os/userfaultfd.h"
#include "tools/devmap/bench/worker.h"

#include <algorithm>
#include <csignal>
#include <cstring>
#include <thread>

#include <unistd.h>

namespace devmap::tools::bench {
namespace {

/// Which end of a SocketPair.
enum End { client_end, server_end };

std::vector<SocketPair> make_sockets(int seats) {
    std::vector<SocketPair> sockets(seats);
    std::generate(sockets.begin(), sockets.end(), make_socket_pair);
    return sockets;
}

class ThroughDevmap final : public Design {
public:
    explicit ThroughDevmap(std::string socket) : socket_(std::move(socket)) {}

    void join(int /*seat*/) override {
        ::setenv("DEVMAP_SOCKET", socket_.c_str(), 1);
        context_.emplace();
    }
    Word access(Word stamp) override { return stamp_registers(context_->registers(), stamp); }

private:
    std::string socket_;
    std::optional<Context> context_;
};

class BareUserfaultfd final : public Design {
public:
    explicit BareUserfaultfd(int seats)
        : sockets_(make_sockets(seats)), handler_([this]() -> int { handle_faults(); }) {}

    void join(int seat) override {
        page_.emplace(os::page_size());
        const os::Descriptor faults = os::userfaultfd::create(os::userfaultfd::Faults::user_mode);
        const auto address = reinterpret_cast<std::uintptr_t>(page_->as<void>());
        const std::byte greeting[1]{};
        int error = faults.error();
        if (error == 0)
            error = os::userfaultfd::watch(faults.get(), address, os::page_size());
        if (error == 0)
            error = os::send_packet(sockets_[seat][client_end].get(), greeting, {}, faults.get(),
                                    os::Blocking::yes);
        if (error != 0)
            os::fail("cannot set up a userfaultfd", error);
    }
    Word access(Word stamp) override { return stamp_registers(page_->as<volatile Word>(), stamp); }
    void tidy() override { page_->drop_pages(); }

private:
    [[noreturn]] void handle_faults() const {
        std::vector<os::Descriptor> clients;
        for (const SocketPair& socket : sockets_) {
            std::byte greeting[1];
            clients.push_back(
                os::receive_packet(socket[server_end].get(), greeting, os::Blocking::yes)
                    .attachment);
            ::fcntl(clients.back().get(), F_SETFL, 0);
        }
        for (;;) {
            for (const os::Descriptor& faults : clients) {
                uffd_msg fault{};
                if (::read(faults.get(), &fault, sizeof fault) < 0)
                    os::fail("cannot read a userfaultfd");
                os::userfaultfd::install(faults.get(), fault.arg.pagefault.address,
                                         os::page_size());
            }
        }
    }

    std::vector<SocketPair> sockets_;
    std::optional<PlainMapping> page_;
    os::ChildProcess handler_;
};

class SegvAndMprotect final : public Design {
public:
    explicit SegvAndMprotect(int seats)
        : contexts_(seats), requests_(make_sockets(seats)), revocations_(make_sockets(seats)),
          server_([this, seats]() -> int {
              for (int seat = 0;; seat = (seat + 1) % seats)
                  grant(seat);
          }) {}

    void join(int seat) override {
        seat_ = seat;
        joined = this;
        protect(PROT_NONE);
        std::signal(SIGSEGV, [](int) { joined->ask_for_device(); });
        std::thread([this] { give_up_on_request(); }).detach();
    }
    Word access(Word stamp) override { return stamp_registers(contexts_.registers(), stamp); }

private:
    /// Not through libc, whose mprotect our own library wraps.
    void protect(int protection) const {
        os::system_call(SYS_mprotect, const_cast<Word*>(contexts_.registers()), os::page_size(),
                        protection);
    }

    void ask_for_device() const {
        send(requests_[seat_][client_end], '?');
        receive<char>(requests_[seat_][client_end]);
        protect(read_write);
    }

    [[noreturn]] void give_up_on_request() const {
        for (const os::Descriptor& socket = revocations_[seat_][client_end];;) {
            receive<char>(socket);
            protect(PROT_NONE);
            send(socket, '!');
        }
    }

    void grant(int seat) const {
        receive<char>(requests_[seat][server_end]);
        if (const int owner = contexts_.owner(); owner >= 0) {
            send(revocations_[owner][server_end], '?');
            receive<char>(revocations_[owner][server_end]);
        }
        contexts_.switch_to(seat);
        send(requests_[seat][server_end], '!');
    }

    static inline const SegvAndMprotect* volatile joined = nullptr;

    SavedContexts contexts_;
    std::vector<SocketPair> requests_;
    std::vector<SocketPair> revocations_;
    int seat_ = 0;
    os::ChildProcess server_;
};

class SocketPerAccess final : public Design {
public:
    explicit SocketPerAccess(int seats)
        : sockets_(make_sockets(seats)), server_([this]() -> int { serve(); }) {}

    void join(int seat) override { seat_ = seat; }
    Word access(Word stamp) override {
        send(sockets_[seat_][client_end], stamp);
        return receive<Word>(sockets_[seat_][client_end]);
    }

private:
    /// An emulator has registers for each client, so there is nothing to save or restore.
    [[noreturn]] void serve() const {
        std::vector<std::array<Word, 2>> registers(sockets_.size());
        for (std::size_t seat = 0;; seat = (seat + 1) % sockets_.size()) {
            const os::Descriptor& socket = sockets_[seat][server_end];
            send(socket, stamp_registers(registers[seat].data(), receive<Word>(socket)));
        }
    }

    std::vector<SocketPair> sockets_;
    int seat_ = 0;
    os::ChildProcess server_;
};

class MutexPerAccess final : public Design {
public:
    explicit MutexPerAccess(int seats) : device_(seats) {}

    void join(int seat) override { seat_ = seat; }
    Word access(Word stamp) override {
        const Word before = stamp_registers(device_.lock(seat_), stamp);
        device_.unlock();
        return before;
    }

private:
    LockedDevice device_;
    int seat_ = 0;
};

} // namespace

std::unique_ptr<Design> through_devmap(const PrivateDaemon& daemon) {
    return std::make_unique<ThroughDevmap>(daemon.socket());
}

std::unique_ptr<Design> bare_userfaultfd(int seats) {
    return std::make_unique<BareUserfaultfd>(seats);
}

std::unique_ptr<Design> segv_and_mprotect(int seats) {
    return std::make_unique<SegvAndMprotect>(seats);
}

std::unique_ptr<Design> socket_per_access(int seats) {
    return std::make_unique<SocketPerAccess>(seats);
}

std::unique_ptr<Design> mutex_per_access(int seats) {
    return std::make_unique<MutexPerAccess>(seats);
}

std::string userfaultfd_obstacle() {
    const int error = os::userfaultfd::create(os::userfaultfd::Faults::user_mode).error();
    return error == 0 ? "" : std::string("userfaultfd is not available: ") + std::strerror(error);
}

void SavedContexts::switch_to(int seat) const {
    const int owner = state_->owner;
    if (owner == seat)
        return;
    const std::size_t size = os::page_size();
    char* const live = pages_.as<char>();
    if (owner >= 0)
        std::memcpy(live + (owner + 1) * size, live, size);
    std::memcpy(live, live + (seat + 1) * size, size);
    state_->owner = seat;
}

LockedDevice::LockedDevice(int seats) : contexts_(seats) {
    pthread_mutexattr_t attributes;
    ::pthread_mutexattr_init(&attributes);
    ::pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    ::pthread_mutex_init(mutex_.get(), &attributes);
    ::pthread_mutexattr_destroy(&attributes);
}

volatile Word* LockedDevice::lock(int seat) const {
    ::pthread_mutex_lock(mutex_.get());
    contexts_.switch_to(seat);
    return contexts_.registers();
}

} // namespace devmap::tools::bench

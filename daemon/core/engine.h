// The boundary between what a page's state should be and how a client is made to feel it.
#pragma once

#include "daemon/core/address_map.h"
#include "daemon/core/handle.h"

#include <array>
#include <string_view>

namespace devmap::core {

enum class AccessKind { read, write, execute };

/// What is known of a fault in a mapping whose accesses may be trapped.
struct Trap {
    enum Kind {
        unknown,    ///< Nothing is.
        unservable, ///< The instruction can run only on an installed page. `bytes` are its own.
        first,      ///< If the page is installed instead, the instruction will run again.
        later,      ///< The instruction is under way, and this access must be completed.
    };
    Kind kind = unknown;
    DeviceOffset offset{};
    std::size_t width = 0;
    std::array<std::byte, 64> bytes{}; ///< What is stored, or has been loaded.
    ClientAddress instruction{};

    bool is_access() const { return kind >= first; }
};

/// A thread that waits for a page. It waits until an engine installs, completes, retries or
/// refuses.
struct Fault {
    ThreadId thread{};
    MappingId mapping{};
    DeviceOffset page{};
    AccessKind kind = AccessKind::read;
    ClientAddress address{};  ///< For an engine that deals in addresses.
    std::uint64_t ticket = 0; ///< For one that answers each fault by itself, and only once.
    Trap trap;
};

enum class Attempt { done, not_yet, failed };

/// Tells whether a client's threads get to run.
class ThreadWatch {
public:
    struct Sample {
        std::uint64_t runs = 0; ///< How often the thread has been given a processor.
        Duration run_time{};
    };
    enum class State { runnable, asleep, stopped };

    virtual ~ThreadWatch() = default;
    /// Nothing where the system does not tell.
    virtual std::optional<Sample> sample(ThreadId thread) = 0;
    /// Much slower than `sample`. A thread that has gone counts as stopped.
    virtual State state(ThreadId thread) = 0;
};

/// One way of making pages valid and invalid, in one client.
class Engine {
public:
    virtual ~Engine() = default;
    virtual std::string_view name() const = 0;
    /// The bit by which the client knows it.
    virtual std::uint32_t id() const = 0;
    /// Whether a new mapping of this client can use it.
    virtual bool is_ready() const = 0;
    /// Whether it works on memory that userfaultfd can or cannot watch.
    virtual bool can_serve(bool is_watchable) const = 0;

    /// Sleeps until the listener has been told of every munmap and mremap that the client has made.
    /// Returns false if the client disconnects first.
    virtual bool catch_up() = 0;
    /// The client is about to map `whole`, a new mapping. Call this straight after `catch_up`.
    virtual void place(const Region& whole) = 0;
    /// The client says that it no longer has `pages` of the mapping that was placed as `whole`.
    virtual void withdraw(const Region& whole, PageRange pages) = 0;
    /// The client is about to fork, and `childs` is the engine with this id in the child. Returns
    /// the addresses that the child inherits, of those that the client cannot know by itself. Call
    /// this straight after `catch_up`.
    virtual std::vector<AddressRange> fork(Engine& childs) = 0;

    /// Installs the faulting page, and as many of `run` as it likes, and wakes the thread. The
    /// caller has just checked that they are all valid, so this never sleeps.
    virtual Attempt install(const Fault& fault, const std::shared_ptr<Handle>& handle,
                            PageRange run) = 0;
    /// Sleeps until no access to the pages can land, and the driver can see every earlier one.
    virtual void evict(MappingId mapping, Handle& handle, PageRange pages) = 0;
    /// Puts the handle's present backing behind the faulting page, if not more. Sleeps.
    virtual Attempt rebind(const Fault& fault, Handle& handle) = 0;

    /// The fault will have to wait for long, or is about to be served after such a wait.
    virtual void put_to_sleep(const Fault& fault) = 0;
    virtual void rouse(const Fault& fault) = 0;
    /// How long before its turn a thread is best roused. Zero if that would gain nothing.
    virtual Duration head_start() const = 0;
    /// Tells when the thread has gone on from this fault.
    virtual std::shared_ptr<ThreadWatch> watch(const Fault& fault) = 0;

    /// Ends a trapped access, which has been made: `on_memory` if that was with no side effect.
    virtual void complete(const Fault& fault, bool on_memory) = 0;
    /// Has the thread try its access again.
    virtual void retry(const Fault& fault) = 0;
    /// Ends the thread's wait with SIGBUS. On a fiber, sleeps until that is done.
    virtual void refuse(const Fault& fault) = 0;
};

/// What engines report to. No call sleeps.
class EngineListener {
public:
    virtual void on_fault(Engine& engine, const Fault& fault) = 0;
    virtual void on_unmap(MappingId mapping, PageRange pages) = 0;
    virtual void on_move(MappingId mapping, PageRange pages, ClientAddress to) = 0;

protected:
    ~EngineListener() = default;
};

} // namespace devmap::core

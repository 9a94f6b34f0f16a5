// The client's half of each engine. The daemon's half is behind daemon/core/engine.h.
#pragma once

#include "libdevmap/client/connection.h"
#include "libdevmap/client/region_table.h"

namespace devmap::client {

/// The addresses of userfaultfd mappings at a fork. Only the daemon has seen every change to them.
using WatchedRuns = std::span<const wire::Range>;

/// An engine has no state of its own: what it knows is in the connection and the region table.
/// Functions that return an int return 0 or an errno.
class Engine {
public:
    /// Best first.
    static std::array<const Engine*, 2> all();
    static const Engine& with_id(std::uint32_t id);
    /// The ids of those that $DEVMAP_ENGINE allows, as bits: none if it names no engine.
    static std::uint32_t wanted();

    virtual wire::Engine id() const = 0;
    virtual std::string_view name() const = 0;

    // Changes to the address space. The caller holds both locks exclusively.

    /// Readies an attached connection for a mapping. ENOTSUP if the engine cannot work here.
    virtual int prepare(Connection& connection) const = 0;
    /// Maps the memory behind a new region, with no page installed.
    virtual int place(const Region& region, int memory, std::uint64_t file_offset) const = 0;
    /// The region is about to be unmapped, or mapped over. That may yet fail.
    virtual void before_unmap(const Region& region) const = 0;
    /// The region has been unmapped.
    virtual void withdraw(const Region& region) const = 0;
    /// Gives the region the protection that it now has in the table.
    virtual int protect(const Region& region) const = 0;
    /// The program has no use for the pages for now. The daemon installs them again at the next
    /// touch.
    virtual void evict_own(const Region& region) const = 0;
    virtual void before_move(const Region& region) const = 0;
    virtual void after_move(const Region& region) const = 0;

    // The daemon's orders. The service thread shares the table lock.

    virtual int evict(Connection& connection, const wire::Evict& order) const = 0;
    /// The caller has the layout lock too. EAGAIN asks for the order again.
    virtual int rebind(const Connection& connection, const wire::Rebind& order,
                       int memory) const = 0;

    // A fork: `bequeath` comes before it, and one of the other two after it.

    /// Lets the next child inherit the connection's mappings.
    virtual void bequeath(const Connection& connection, WatchedRuns runs) const = 0;
    /// In the parent: keeps them from further children.
    virtual void take_back(const Connection& connection, WatchedRuns runs) const = 0;
    /// In the child: leaves no page installed, and keeps the mappings from further children. If it
    /// fails, pages may be accessible, and the caller must call `abandon`.
    virtual int inherit(Connection& connection, WatchedRuns runs) const = 0;

    /// Whether anyone reads the userfaultfd's events.
    enum class Events : bool { unread, read };
    /// Makes the connection's mappings give SIGBUS from now on.
    virtual void abandon(const Connection& connection, std::uint64_t daemon,
                         Events events) const = 0;

protected:
    ~Engine() = default;
};

const Engine& uffd_engine();
const Engine& mprotect_engine();

/// For a thread that has faulted on the mprotect engine, and shares the table lock. Returns 0 if
/// the thread may try its access again, whether or not the grant still held; or else an errno.
int act_on_grant(Connection& connection, std::uint64_t mapping, const wire::Grant& grant);

} // namespace devmap::client

#pragma once

#include "daemon/mapping/access.h"
#include "daemon/mapping/mapper.h"

#include <list>

namespace devmap::ddi {

/// A client's mappings, and what is going on in them.
///
/// Each fault has a fiber. Unmaps are noted at once and reach the driver later, in order, from one
/// fiber; a fault on a handle that is about to be cut waits for that, and a cut waits for the
/// faults that the driver already has. process.cpp has the faults, unmap.cpp and fork.cpp the rest.
class Process final : public core::EngineListener, public std::enable_shared_from_this<Process> {
public:
    Process(Mapper& mapper, Identity identity) : mapper_(mapper), identity_(std::move(identity)) {
        mapper_.add_process(*this);
    }
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;
    ~Process() { mapper_.remove_process(*this); }

    Mapper& mapper() const { return mapper_; }
    Identity& identity() { return identity_; }
    const Identity& identity() const { return identity_; }
    ProcessId id() const { return identity_.id(); }

    const std::map<MappingId, std::shared_ptr<Mapping>>& mappings() const { return mappings_; }
    Mapping* find_mapping(MappingId id) const;
    /// Takes a mapping whose handles the driver has accepted.
    void add_mapping(const std::shared_ptr<Mapping>& mapping);
    /// The number of its handles, and of the cuts that will make more. Only a client that lies
    /// about its unmaps can have very many.
    std::size_t weight() const { return handle_count() + cuts_.size(); }

    void on_fault(core::Engine& engine, const core::Fault& fault) override;
    void on_unmap(MappingId id, PageRange pages) override;
    void on_move(MappingId id, PageRange pages, ClientAddress to) override;

    /// Sleeps until the driver has heard of the unmaps so far. It gives up if the driver is asleep
    /// in a fault on one of those handles or in a long unload, or takes seconds over
    /// `devmap_unmap`.
    void wait_for_unmaps();
    /// Gives `child` a copy of each mapping, on the engine that `engine_for` picks. Sleeps.
    void fork(Process& child,
              const std::function<std::shared_ptr<core::Engine>(const core::Engine&)>& engine_for);
    /// Unmaps everything. Does not sleep.
    void exit();
    bool is_exiting() const { return is_exiting_; }
    /// After `exit`: sleeps until the drivers have no more to do with this process.
    void finish_exit();
    void at_exit(std::function<void()> function) { at_exit_.push_back(std::move(function)); }

    core::Counts counts;

    // For accesses and the DDI's functions.

    /// Keeps a handle from being cut.
    class Use {
    public:
        explicit Use(Handle& handle) : handle_(handle.shared_from_this()) { ++handle.users; }
        Use(const Use&) = delete;
        Use& operator=(const Use&) = delete;
        ~Use() {
            if (--handle_->users == 0)
                handle_->process().changed_.notify_all();
        }
        Handle& handle() const { return *handle_; }

    private:
        std::shared_ptr<Handle> handle_;
    };

    /// The access that the running fiber serves, or null if that is none of this process's.
    Access* current_access();
    /// Sleeps until a cut or a use of a handle ends. Returns false if the fiber is interrupted.
    bool wait_for_change();
    void on_load(const Handle& handle, PageRange pages);
    void on_install(const Access& by, PageRange pages);
    /// Returns whether the thread may need another page before it gets anywhere.
    bool note_switch(const core::Fault& fault);

private:
    std::size_t handle_count() const;
    bool has_room_for_fault() const;
    void finish(std::list<Access>::iterator access);

    void cut_all();
    void wait_until_unused(const Handle& handle);
    void wait_at_barrier(const Handle& handle, UnloadBarrier::Callback callback);
    void cut(Mapping& mapping, const std::shared_ptr<Handle>& handle, PageRange hole);
    std::vector<std::shared_ptr<Handle>> handles_by_address() const;

    Mapper& mapper_;
    Identity identity_;

    std::map<MappingId, std::shared_ptr<Mapping>> mappings_;
    std::map<Device*, std::size_t> handles_per_device_;

    std::list<Access> accesses_;
    std::list<Access> spare_accesses_; ///< One at most, so that the usual fault allocates nothing.
    std::optional<core::Fault> last_switch_;

    /// A mapping stands here once for each of its holes.
    std::list<std::shared_ptr<Mapping>> cuts_;
    std::vector<std::function<void()>> at_exit_;
    bool cut_awaits_driver_ = false;
    bool is_exiting_ = false;
    fiber::WaitQueue changed_;
};

} // namespace devmap::ddi

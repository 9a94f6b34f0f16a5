#pragma once

#include "daemon/core/engine.h"
#include "daemon/core/handle_list.h"
#include "daemon/ddi/open_node.h"

#include <list>
#include <string>

struct devmap_callback_ctl;
struct devmap_handle;

namespace devmap::ddi {

class Mapper;
class Process;
struct Mapping;

/// A handle as a driver knows it. The driver may use it from `publish` until `retire`; the object
/// itself lasts as long as some fiber has it in hand.
class Handle : public core::Handle, public std::enable_shared_from_this<Handle> {
public:
    /// What is the same in a handle, its pieces and its children.
    struct Setup {
        Device* device = nullptr;
        dev_t dev = 0;
        std::shared_ptr<const devmap_callback_ctl> callbacks; ///< Null until a setup call.
        unsigned flags = 0;
        int protection = 0; ///< What mmap asked for.
        void* umem = nullptr;
    };

    Handle(const core::Handle& state, Setup setup, std::shared_ptr<Mapping> mapping);
    Handle(const Handle&) = delete;
    Handle& operator=(const Handle&) = delete;
    ~Handle();

    /// A piece of this handle in `owner`, which may be a child's mapping. Neither a cut nor a fork
    /// can be refused, so this sleeps while there is no memory.
    std::shared_ptr<Handle> derive(PageRange part, const std::shared_ptr<Mapping>& owner) const;

    /// The driver may remap a handle while its callback for a piece or a child waits for a lock.
    /// `rebindings_then` is the original's count when this one was derived.
    void catch_up_with(const Handle& original, std::uint64_t rebindings_then);

    /// Brings what the driver can read through the cookie up to date.
    void publish();
    void retire();
    /// Retires `original`, whose cookie means this handle from now on.
    void succeed(Handle& original);

    devmap_handle* cookie() const { return cookie_; }
    /// Where the driver's private pointer is kept.
    void*& private_data() const;
    const devmap_callback_ctl& callbacks() const { return *setup.callbacks; }
    Device& device() const { return *setup.device; }
    Process& process() const;
    std::uint64_t number() const { return number_; }
    /// How far into its memory's first page the client's offset 0 is.
    std::size_t skew() const;

    /// Sleeps. Afterwards no access to the pages can land.
    void unload(PageRange part);

    Setup setup;
    const std::shared_ptr<Mapping> mapping;
    /// Faults and forks in which the driver has this handle. It is not cut until they end.
    int users = 0;
    /// Whether it has asked for a switch, or been unloaded in one or not for its own process.
    bool is_contested = false;

private:
    Mapper& mapper_;
    std::uint64_t number_;
    devmap_handle* cookie_;
};

/// What one mmap made, less what has been unmapped.
struct Mapping {
    MappingId id{};
    std::shared_ptr<Process> process;
    std::shared_ptr<core::Engine> engine;
    std::shared_ptr<OpenNode> node;
    std::string node_name;
    bool is_private = false;
    bool may_trap = false;
    ClientAddress address{}; ///< Of `pages`, when it was made.
    PageRange pages;

    core::HandleList<Handle> handles;
    /// What the client has unmapped and the driver has yet to hear of, oldest first.
    std::list<PageRange> holes;

    /// All that mmap made, where it made it.
    core::Region whole() const {
        return {AddressRange::of(address, pages.length()), id, pages.begin};
    }

    bool is_about_to_cut(const Handle& handle) const {
        return std::any_of(holes.begin(), holes.end(),
                           [&handle](PageRange hole) { return hole.overlaps(handle.pages); });
    }
};

} // namespace devmap::ddi

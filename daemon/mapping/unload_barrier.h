#pragma once

#include "daemon/fiber/scheduler.h"

namespace devmap::ddi {

class Handle;

/// Keeps a device's mapping callbacks from starting while its driver is asleep in an unload.
///
/// In a kernel devmap_unload is over at once, and real drivers call it with their state half
/// changed and no lock held. Ours may sleep until a client answers. A devmap_access that ran then
/// could load the old owner again, and a devmap_unmap could free the list that is being walked.
///
/// The barrier stands only while the driver waits for us. Those who are held back look again when
/// they get to run, so it has no gap between two unloads, and it is gone as soon as the driver
/// returns or sleeps for reasons of its own. It cannot deadlock, since an eviction waits only for a
/// client's service thread or its death, and never for a callback.
///
/// A client on the mprotect engine can be stopped for any length of time, so after a while the
/// barrier turns *lenient*. If the handle being unloaded `is_contested`, it then holds back only
/// the handles that share memory with a contested one, and every devmap_unmap, as the driver may
/// have any handle's private data in hand. If not, it holds back only that handle's process.
class UnloadBarrier {
public:
    enum class Callback { unmap, other };

    /// Stands on the stack of a fiber on which the driver unloads or remaps a handle.
    class Unload : public boost::intrusive::list_base_hook<
                       boost::intrusive::link_mode<boost::intrusive::auto_unlink>> {
    public:
        explicit Unload(Handle& handle);
        Unload(const Unload&) = delete;
        Unload& operator=(const Unload&) = delete;
        ~Unload() { ended_.notify_all(); }

    private:
        friend class UnloadBarrier;
        const Handle& handle_; ///< The barrier itself keeps it from being cut.
        /// Set by the first to be held back, so that the usual unload reads no clock.
        std::optional<Instant> lenient_from_;
        fiber::WaitQueue ended_;
    };

    /// If not, the callback for this handle must start before the fiber next sleeps.
    bool holds_back(const Handle& handle, Callback callback = Callback::other) {
        return !unloads_.empty() && obstacle_to(handle, callback) != nullptr;
    }
    /// Sleeps until `holds_back` is false. Returns false if it is interrupted first.
    bool wait(const Handle& handle, Callback callback = Callback::other,
              fiber::Interruptible interruptible = fiber::Interruptible::no);
    /// As `wait`, but returns false where an owner seems to be stopped.
    bool wait_briefly(const Handle& handle, Callback callback);

private:
    Unload* obstacle_to(const Handle& handle, Callback callback);

    boost::intrusive::list<Unload, boost::intrusive::constant_time_size<false>> unloads_;
};

} // namespace devmap::ddi

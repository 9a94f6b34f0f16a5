#pragma once

#include "daemon/mapping/process.h"

namespace devmap::ddi {

/// One mmap, as far as the driver is concerned: segmap, devmap for each handle, devmap_map for
/// each.
///
/// The driver sees the length as the program gave it. Drivers that were written for the first
/// release may insist on whole pages, so an mmap that fails with an odd length is made once more
/// with that rounded up, just as if the program had tried again.
class MapCall {
public:
    struct Request {
        MappingId id{};
        ClientAddress address{};
        PageRange pages;
        std::size_t length = 0; ///< As the program gave it, so it may end inside the last page.
        int protection = 0;
        int flags = 0;
        std::shared_ptr<OpenNode> node;
        std::string node_name;
        /// The engine for memory that userfaultfd can or cannot watch. Null if the client has none.
        std::function<std::shared_ptr<core::Engine>(bool is_watchable, bool may_trap)> pick_engine;
    };

    MapCall(Process& process, Caller caller, Request request);
    MapCall(const MapCall&) = delete;
    MapCall& operator=(const MapCall&) = delete;
    ~MapCall();

    /// Returns 0, with the mapping added to the process, or an errno.
    int run();
    const std::shared_ptr<Mapping>& mapping() const { return mapping_; }

    // For the DDI's functions.

    /// The mmap that this fiber is serving, or null.
    static MapCall* current();
    /// devmap_setup. A segmap entry point may have changed what the client asked for.
    int set_up(dev_t dev, std::int64_t offset, std::size_t length, int protection,
               int max_protection, unsigned flags);
    /// Whether the devmap entry point is being asked about this handle.
    bool is_asking_about(const Handle& handle) const { return &handle == asking_about_; }
    int protection() const { return protection_; }
    ClientAddress address() const { return request_.address; }

private:
    int check_request() const;
    int attempt(int max_protection, unsigned flags);
    /// What the driver is told of a length in this attempt.
    std::size_t shown(std::size_t length);
    int call_segmap(int max_protection, unsigned flags);
    int collect_handles(dev_t dev, std::size_t length, int max_protection,
                        std::vector<std::shared_ptr<Handle>>& handles);
    int ask_for_handle(Handle& handle, std::size_t wanted);
    /// The same for a driver that has only the old mmap entry point. The handle gets as many pages
    /// as lie side by side in one memory.
    int ask_for_frames(Handle& handle, int max_protection);
    int accept_handles(const std::vector<std::shared_ptr<Handle>>& handles, unsigned flags);
    void undo();

    Process& process_;
    Caller caller_;
    Request request_;
    Device& device_;
    int protection_;
    std::shared_ptr<Mapping> mapping_;
    const Handle* asking_about_ = nullptr;
    std::optional<int> set_up_result_;
    bool has_shown_odd_length_ = false;
    bool rounds_lengths_ = false;
};

} // namespace devmap::ddi

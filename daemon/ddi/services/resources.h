#pragma once

#include "daemon/ddi/bug.h"
#include "daemon/ddi/caller.h"

#include <functional>
#include <unordered_map>

namespace devmap::ddi {

/// Something that a driver gets from the DDI, names by an opaque handle, and must give back.
class Resource {
public:
    /// `made_by` is the DDI function that is running.
    explicit Resource(const char* made_by);
    Resource(const Resource&) = delete;
    Resource& operator=(const Resource&) = delete;
    virtual ~Resource() = default;

    /// The device that must not be detached while this exists, if any.
    virtual const Device* device() const { return nullptr; }
    /// Whether it is a leak for the driver to leave this behind.
    virtual bool is_owed() const { return true; }
    /// Makes sure that it calls the driver no more. May sleep.
    virtual void stop() {}

    const char* const made_by;
    const Origin origin;
};

/// Every live Resource, so that a stale handle is found before it is followed.
class Resources {
public:
    /// Each T has a `noun` for messages. Its handle is its address unless another is given.
    template <typename T>
    T& add(std::unique_ptr<T> resource, const void* handle = nullptr) {
        T& added = *resource;
        live_.emplace(handle ? handle : &added, std::move(resource));
        return added;
    }

    template <typename T>
    T* find(const void* handle) const {
        const auto found = live_.find(handle);
        return found == live_.end() ? nullptr : dynamic_cast<T*>(found->second.get());
    }

    /// As find, but null comes with a report of a bug in `call`.
    template <typename T>
    T* require(const void* handle, const char* call) const {
        T* resource = find<T>(handle);
        if (resource == nullptr)
            report_bug(call, "{} is not {}, or no longer is", handle, T::noun);
        return resource;
    }

    /// Stops and destroys it, if it exists. May sleep.
    void remove(const void* handle);
    /// Logs each that matches as a leak, and removes it.
    void remove_leaked(const std::function<bool(const Resource&)>& matches);

private:
    std::unordered_map<const void*, std::shared_ptr<Resource>> live_;
};

} // namespace devmap::ddi

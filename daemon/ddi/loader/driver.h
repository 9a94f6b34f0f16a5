#pragma once

#include "daemon/ddi/loader/imports.h"
#include "daemon/ddi/loader/site.h"
#include "daemon/fiber/scheduler.h"

#include <map>
#include <set>
#include <string>

#include <sys/modctl.h>

namespace devmap::ddi {

/// How often each minor number of a driver is open. A cloning open can pick any of them.
struct OpenCounts {
    std::map<dev_t, std::size_t> by_dev;
    std::multiset<dev_t> closing; ///< Their close entry point is running.
    fiber::WaitQueue closed;
};

/// A driver's shared object. It is never closed: a sanitizer's report at exit needs its symbols.
class Driver {
public:
    Driver(std::string path, major_t major_number);

    /// Opens the file and runs _init. Throws a message for the user. With `allows_missing`, what
    /// the driver refers to and the DDI lacks is a mistake only once it is used.
    void load(bool allows_missing);
    /// Runs _fini, if _init succeeded. Returns whether the driver agreed.
    bool unload();

    /// The file's name, without ".so".
    const std::string& name() const { return name_; }
    const std::string& path() const { return path_; }
    major_t major_number() const { return major_; }
    bool has(const Site& site) const { return base_ != 0 && site.base == base_; }
    bool is_installed() const { return linkage_ != nullptr; }

    /// The driver's own table, and a copy of its cb_ops in which open, close, read, write and ioctl
    /// can always be called.
    dev_ops* own_dev_ops() const { return own_dev_ops_; }
    const cb_ops& node_entries() const { return node_entries_; }

    /// mod_install and mod_remove.
    int install(const modlinkage& linkage);
    int remove(const modlinkage& linkage);

    int next_instance = 0;
    int attached_devices = 0;
    OpenCounts opens;

private:
    template <typename Function>
    Function* find(const char* symbol) const;
    void open_and_initialise(bool allows_missing);
    Bindings bind_missing(const ElfFile& contents, bool allows_missing) const;

    std::string path_;
    std::string name_;
    major_t major_;
    void* library_ = nullptr;
    std::uintptr_t base_ = 0;
    bool is_initialised_ = false;
    const modlinkage* linkage_ = nullptr;
    dev_ops* own_dev_ops_ = nullptr;
    cb_ops node_entries_{};
};

/// Whether a table's entry is a function of the driver's: not null, nodev or nulldev.
template <typename Function>
bool is_implemented(Function* entry) {
    const auto* address = reinterpret_cast<const void*>(entry);
    return address != nullptr && address != reinterpret_cast<const void*>(nodev) &&
           address != reinterpret_cast<const void*>(nulldev);
}

} // namespace devmap::ddi

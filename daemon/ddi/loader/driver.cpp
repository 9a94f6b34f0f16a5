#include "daemon/ddi/loader/driver.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/loader/crash.h"
#include "daemon/ddi/loader/namesakes.h"
#include "daemon/os/log.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/sunddi.h>

/// Only its address matters.
struct mod_ops {
    char unused;
};

namespace devmap::ddi {
namespace {

std::string name_of(std::string_view path) {
    path.remove_prefix(path.rfind('/') + 1);
    if (path.ends_with(".so"))
        path.remove_suffix(3);
    return std::string(path);
}

/// Gives an entry that is null, nodev or nulldev a function of the right type to the same effect.
template <typename... Arguments>
void complete(int (*&entry)(Arguments...)) {
    if (reinterpret_cast<void*>(entry) == reinterpret_cast<void*>(nulldev))
        entry = [](Arguments...) { return 0; };
    else if (!is_implemented(entry))
        entry = [](Arguments...) { return ENXIO; };
}

const modldrv* driver_in(const modlinkage& linkage) {
    for (const void* link : linkage.ml_linkage) {
        if (link == nullptr)
            break;
        // Every kind of link starts with its mod_ops.
        if (*static_cast<mod_ops* const*>(link) == &mod_driverops)
            return static_cast<const modldrv*>(link);
    }
    return nullptr;
}

Driver& calling_driver(const char* call) {
    return *DriverCall::required(call).origin().driver;
}

} // namespace

Driver::Driver(std::string path, major_t major_number)
    : path_(std::move(path)), name_(name_of(path_)), major_(major_number) {}

template <typename Function>
Function* Driver::find(const char* symbol) const {
    return reinterpret_cast<Function*>(::dlsym(library_, symbol));
}

void Driver::load(bool allows_missing) {
    try {
        open_and_initialise(allows_missing);
    } catch (const std::runtime_error& error) {
        throw std::runtime_error(fmt::format("cannot load driver {}: {}", path_, error.what()));
    }
}

Bindings Driver::bind_missing(const ElfFile& contents, bool allows_missing) const {
    const std::set<std::string> missing = missing_imports(contents);
    if (missing.empty())
        return {};
    std::string list;
    for (const std::string& name : missing)
        list += (list.empty() ? "" : ", ") + name;
    if (!allows_missing)
        throw std::runtime_error(fmt::format(
            "it uses what this DDI does not have: {}; to load it anyway and stop if one is used, "
            "add ,allow-missing to its --driver option",
            list));
    log::warning("driver {} is loaded without what this DDI does not have, and the daemon stops if "
                 "it uses any: {}",
                 name_, list);
    name_used_stand_ins();
    return make_stand_ins(missing);
}

void Driver::open_and_initialise(bool allows_missing) {
    const ElfFile contents(path_);
    check_revision(contents);
    Bindings bindings = bind_missing(contents, allows_missing);
    bindings.merge(namesake_dispatchers());
    // Static constructors are driver code too.
    const DriverCall call({this, nullptr, "_init"});
    const std::string file = path_.find('/') == std::string::npos ? "./" + path_ : path_;
    library_ = ::dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    if (library_ == nullptr)
        throw std::runtime_error(::dlerror());
    const link_map* loaded = nullptr;
    ::dlinfo(library_, RTLD_DI_LINKMAP, static_cast<void*>(&loaded));
    base_ = loaded->l_addr;
    rebind_imports(contents, base_, bindings);

    auto* initialise = find<decltype(_init)>("devmap_driver_init");
    if (initialise == nullptr)
        throw std::runtime_error("it has no _init, or did not include <sys/modctl.h> before it");
    if (const int error = initialise(); error != 0)
        throw std::runtime_error(
            fmt::format("its _init returned {}{}", error,
                        error > 0 ? fmt::format(" ({})", strerror(error)) : ""));
    is_initialised_ = true;
    if (!is_installed())
        throw std::runtime_error("its _init did not call mod_install");

    modinfo info{};
    if (auto* tell = find<decltype(_info)>("devmap_driver_info"); tell && tell(&info) != 0)
        log::debug("loaded driver {}: {}", name_, info.mi_msinfo[0].msi_linkinfo);
}

bool Driver::unload() {
    if (!std::exchange(is_initialised_, false))
        return true;
    auto* finish = find<decltype(_fini)>("devmap_driver_fini");
    const DriverCall call({this, nullptr, "_fini"});
    return finish != nullptr && finish() == 0;
}

int Driver::install(const modlinkage& linkage) {
    const modldrv* link = linkage.ml_rev == MODREV_1 ? driver_in(linkage) : nullptr;
    if (link == nullptr || link->drv_dev_ops == nullptr) {
        report_bug("mod_install", "the modlinkage needs MODREV_1, and a modldrv with its dev_ops");
        return EINVAL;
    }
    if (is_installed()) {
        report_bug("mod_install", "the driver is installed already");
        return EBUSY;
    }
    if (link->drv_dev_ops->devo_rev > DEVO_REV)
        log::warning("driver {} has devo_rev {}, and DEVO_REV is {}; its dev_ops is read as that",
                     name_, link->drv_dev_ops->devo_rev, DEVO_REV);
    linkage_ = &linkage;
    own_dev_ops_ = link->drv_dev_ops;
    if (own_dev_ops_->devo_cb_ops != nullptr)
        node_entries_ = *own_dev_ops_->devo_cb_ops;
    complete(node_entries_.cb_open);
    complete(node_entries_.cb_close);
    complete(node_entries_.cb_read);
    complete(node_entries_.cb_write);
    complete(node_entries_.cb_ioctl);
    return 0;
}

int Driver::remove(const modlinkage& linkage) {
    if (&linkage != linkage_) {
        report_bug("mod_remove", "that modlinkage is not installed");
        return EINVAL;
    }
    if (attached_devices != 0)
        return EBUSY;
    linkage_ = nullptr;
    return 0;
}

} // namespace devmap::ddi

using namespace devmap::ddi;

mod_ops mod_driverops;
mod_ops mod_miscops;

int mod_install(modlinkage* linkage) {
    return calling_driver("mod_install").install(*linkage);
}

int mod_remove(modlinkage* linkage) {
    return calling_driver("mod_remove").remove(*linkage);
}

int mod_info(modlinkage* linkage, modinfo* info) {
    const Driver& driver = calling_driver("mod_info");
    const modldrv* link = driver_in(*linkage);
    if (link == nullptr)
        return 0;
    *info = {.mi_id = static_cast<int>(driver.major_number()), .mi_rev = linkage->ml_rev};
    strlcpy(info->mi_name, driver.name().c_str(), sizeof info->mi_name);
    strlcpy(info->mi_msinfo[0].msi_linkinfo, link->drv_linkinfo ? link->drv_linkinfo : "",
            MODMAXLINKINFOLEN);
    info->mi_msinfo[0].msi_p0 = info->mi_id;
    return 1;
}

const char* mod_modname(modlinkage* /*linkage*/) {
    return calling_driver("mod_modname").name().c_str();
}

int nodev() {
    return ENXIO;
}

int nulldev() {
    return 0;
}

int nochpoll(dev_t /*dev*/, short /*events*/, int /*any_yet*/, short* /*ready*/,
             pollhead** /*head*/) {
    return ENXIO;
}

int ddi_no_info(dev_info_t* /*dip*/, ddi_info_cmd_t /*command*/, void* /*arg*/, void** /*result*/) {
    return DDI_FAILURE;
}

int ddi_quiesce_not_needed(dev_info_t* /*dip*/) {
    return DDI_SUCCESS;
}

int ddi_quiesce_not_supported(dev_info_t* /*dip*/) {
    return DDI_FAILURE;
}

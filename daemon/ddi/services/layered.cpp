// The identities of <sys/sunldi.h>. Drivers take one as they start, long before they would use it.
#include "daemon/ddi/services/services.h"

#include <sys/sunldi.h>

using namespace devmap::ddi;

namespace {

struct LayeredIdentity final : Resource {
    static constexpr const char* noun = "an LDI identity";
    using Resource::Resource;
};

int make_identity(const char* call, bool is_known, ldi_ident_t* identity) {
    if (!is_known || identity == nullptr)
        return EINVAL;
    *identity = reinterpret_cast<ldi_ident_t>(
        &services().resources.add(std::make_unique<LayeredIdentity>(call)));
    return 0;
}

} // namespace

int ldi_ident_from_mod(modlinkage* linkage, ldi_ident_t* identity) {
    return make_identity("ldi_ident_from_mod", linkage != nullptr, identity);
}

int ldi_ident_from_dip(dev_info_t* dip, ldi_ident_t* identity) {
    return make_identity("ldi_ident_from_dip", dip != nullptr, identity);
}

int ldi_ident_from_dev(dev_t dev, ldi_ident_t* identity) {
    return make_identity("ldi_ident_from_dev", ddi_major_to_name(getmajor(dev)) != nullptr,
                         identity);
}

int ldi_ident_from_major(major_t number, ldi_ident_t* identity) {
    return make_identity("ldi_ident_from_major", ddi_major_to_name(number) != nullptr, identity);
}

void ldi_ident_release(ldi_ident_t identity) {
    if (identity && services().resources.require<LayeredIdentity>(identity, "ldi_ident_release"))
        services().resources.remove(identity);
}

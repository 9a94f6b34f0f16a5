// A driver in C++, with the standard library beside the DDI. Its ioctl returns a sum of all so far.
#include <sys/conf.h>
#include <sys/ddi.h>
#include <sys/sunddi.h>

#include <algorithm>
#include <numeric>
#include <vector>

namespace {

std::vector<int> numbers{100};

int add(dev_t /*dev*/, int command, intptr_t arg, int /*mode*/, cred_t* /*cred*/, int* sum) {
    switch (command) {
    case _IOR('m', 1, int):
        numbers.push_back(std::max(static_cast<int>(arg), 0));
        *sum = std::accumulate(numbers.begin(), numbers.end(), 0);
        return 0;
    default:
        return ENOTTY;
    }
}

cb_ops node_table{.cb_open = [](dev_t*, int, int, cred_t*) { return 0; }, .cb_ioctl = add};
dev_ops device_table{.devo_rev = DEVO_REV,
                     .devo_attach =
                         [](dev_info_t* dip, ddi_attach_cmd_t) {
                             return ddi_create_minor_node(dip, "modern", S_IFCHR, 0, DDI_PSEUDO, 0);
                         },
                     .devo_detach = [](dev_info_t*, ddi_detach_cmd_t) { return DDI_SUCCESS; },
                     .devo_cb_ops = &node_table};
modldrv description{&mod_driverops, "modern", &device_table};
modlinkage links{MODREV_1, {&description}};

} // namespace

int _init() {
    return mod_install(&links);
}

int _fini() {
    return mod_remove(&links);
}

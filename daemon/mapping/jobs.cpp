// The functions of <devmap/jobs.h>.
#include "daemon/mapping/process.h"

#include <devmap/jobs.h>

using namespace devmap::ddi;

int devmap_at_exit(proc_t* process, void (*function)(void*), void* arg) {
    const Origin origin = DriverCall::required(__func__).origin();
    Process* found = Mapper::current().process_of(process);
    if (found == nullptr || function == nullptr)
        return -1;
    found->at_exit([=] {
        const DriverCall call({origin.driver, origin.device, "a function of devmap_at_exit"},
                              {&found->identity()});
        function(arg);
    });
    return 0;
}

void devmap_set_busy(dev_info_t* dip, proc_t* process, uint_t jobs) {
    DriverCall::required(__func__);
    Mapper& mapper = Mapper::current();
    if (Device* device = Device::from(dip, __func__))
        mapper.gate_of(*device).set_busy(mapper.process_of(process), jobs);
}

// All that block.v needs to become a model. docs/models.md says how to build it.
#include "Vblock.h"

#include <devmap/axi_lite.hpp>

static devmap::Wiring wire(Vblock& top) {
    devmap::Wiring wiring = DEVMAP_AXI_LITE(top, s_axi_);
    wiring.clock = top.aclk;
    wiring.reset_n = top.aresetn;
    wiring.interrupt = top.irq;
    return wiring;
}

DEVMAP_VERILATED_MODEL("block", 0x1000, Vblock, wire);

// Makes a devmap model of a Verilated block that has a 32-bit AXI4-Lite slave port. C++14.
//
//     #include "Vblock.h"
//     #include <devmap/axi_lite.hpp>
//
//     static devmap::Wiring wire(Vblock& top) {
//         devmap::Wiring wiring = DEVMAP_AXI_LITE(top, s_axi_);
//         wiring.clock = top.aclk;
//         wiring.reset_n = top.aresetn;
//         return wiring;
//     }
//     DEVMAP_VERILATED_MODEL("block", 0x1000, Vblock, wire);
#pragma once

#include <devmap/device_model.h>

#include <cstdint>
#include <exception>
#include <type_traits>

#include <verilated.h>

namespace devmap {

/// One of the block's ports, of up to 64 bits. One that is not connected reads as 0.
class Signal {
public:
    Signal() = default;
    template <typename Port, typename = std::enable_if_t<std::is_unsigned<Port>::value>>
    Signal(Port& port) // NOLINT(*-explicit-*): a port is assigned to one.
        : port_(&port), size_(sizeof port),
          get_([](void* from) -> std::uint64_t { return *static_cast<Port*>(from); }),
          set_([](void* to, std::uint64_t value) {
              *static_cast<Port*>(to) = static_cast<Port>(value);
          }) {}

    /// In bytes, or 0 if it is not connected.
    std::size_t size() const { return size_; }
    std::uint64_t get() const { return port_ != nullptr ? get_(port_) : 0; }
    bool is_high() const { return get() != 0; }
    void set(std::uint64_t value) const {
        if (port_ != nullptr)
            set_(port_, value);
    }

private:
    void* port_ = nullptr;
    std::size_t size_ = 0;
    std::uint64_t (*get_)(void*) = nullptr;
    void (*set_)(void*, std::uint64_t) = nullptr;
};

struct Wiring {
    Signal awaddr, awvalid, awready, wdata, wstrb, wvalid, wready, bresp, bvalid, bready;
    Signal araddr, arvalid, arready, rdata, rresp, rvalid, rready;

    Signal clock;
    Signal reset_n;   ///< Either this one, which is active when low,
    Signal reset;     ///< or this one, or neither.
    Signal interrupt; ///< Optional. It is the device's line 0.

    /// An idle block should cost nothing. So the clock stops `run_on` cycles after the last access,
    /// unless `busy` is connected and high.
    Signal busy;
    std::uint64_t run_on = 100000;
    /// An access that the block has not answered after so many cycles is a bus error.
    std::uint64_t patience = 100000;
};

/// The bus master, and the clock.
template <typename Top>
class AxiLiteBridge {
public:
    template <Wiring (*wire)(Top&)>
    static constexpr struct devmap_device_model describe(const char* name, std::uint64_t size) {
        return {DEVMAP_DEVICE_MODEL_REV,
                word_size,
                name,
                size,
                create<wire>,
                destroy,
                read,
                write,
                wake};
    }

private:
    static constexpr unsigned word_size = 4;
    /// The clock runs for so many nanoseconds, and then leaves the daemon as many.
    static constexpr std::uint64_t burst = 50000;

    struct Context : VerilatedContext {
        Context() { threads(1); }
    };

    AxiLiteBridge(devmap_host* host, Wiring (*wire)(Top&)) : host_(host), wires_(wire(top_)) {}

    template <Wiring (*wire)(Top&)>
    static void* create(devmap_host* host) try {
        auto* bridge = new AxiLiteBridge(host, wire);
        if (bridge->wires_.clock.size() != 0 && bridge->wires_.wdata.size() == word_size) {
            bridge->reset();
            return bridge;
        }
        host->log(host, "the wiring needs a clock, and a bus with 32 bits of data");
        destroy(bridge);
        return nullptr;
    } catch (const std::exception& error) {
        host->log(host, error.what());
        return nullptr;
    }

    static void destroy(void* state) {
        auto* bridge = static_cast<AxiLiteBridge*>(state);
        bridge->top_.final();
        delete bridge;
    }

    static int read(void* state, std::uint64_t offset, unsigned /*width*/, std::uint64_t* value) {
        auto& bridge = *static_cast<AxiLiteBridge*>(state);
        const Wiring& wires = bridge.wires_;
        wires.araddr.set(offset - offset % word_size);
        const bool is_okay = bridge.transact({wires.arvalid, wires.arready}, {},
                                             {wires.rready, wires.rvalid}, wires.rresp, value);
        *value >>= 8 * (offset % word_size);
        return is_okay ? 0 : -1;
    }

    static int write(void* state, std::uint64_t offset, unsigned width, std::uint64_t value) {
        auto& bridge = *static_cast<AxiLiteBridge*>(state);
        const Wiring& wires = bridge.wires_;
        wires.awaddr.set(offset - offset % word_size);
        wires.wdata.set(value << 8 * (offset % word_size));
        wires.wstrb.set(((1U << width) - 1) << offset % word_size);
        return bridge.transact({wires.awvalid, wires.awready}, {wires.wvalid, wires.wready},
                               {wires.bready, wires.bvalid}, wires.bresp, &value)
                   ? 0
                   : -1;
    }

    static void wake(void* state) {
        auto& bridge = *static_cast<AxiLiteBridge*>(state);
        devmap_host* host = bridge.host_;
        for (const std::uint64_t end = host->now(host) + burst;
             bridge.is_running() && host->now(host) < end;)
            bridge.cycle();
        bridge.is_wake_pending_ = false;
        bridge.keep_running();
    }

    /// Our side of a channel's handshake, and the block's.
    struct Channel {
        Signal ours, theirs;
        bool shakes_hands() const { return ours.is_high() && theirs.is_high(); }
    };

    /// Raises our side of each channel until its handshake. Returns whether the response was OKAY.
    bool transact(const Channel& address, const Channel& data, const Channel& response,
                  const Signal& status, std::uint64_t* value) {
        for (const Channel* channel : {&address, &data, &response})
            channel->ours.set(1);
        bool is_okay = false;
        for (std::uint64_t waited = 0; response.ours.is_high() && waited < wires_.patience;
             ++waited) {
            top_.eval();
            const bool has_address = address.shakes_hands();
            const bool has_data = data.shakes_hands();
            const bool has_response = response.shakes_hands();
            is_okay = has_response && status.get() == 0;
            *value = wires_.rdata.get();
            cycle();
            address.ours.set(address.ours.is_high() && !has_address);
            data.ours.set(data.ours.is_high() && !has_data);
            response.ours.set(!has_response);
        }
        if (response.ours.is_high())
            host_->log(host_, "the block does not answer an access");
        for (const Channel* channel : {&address, &data, &response})
            channel->ours.set(0);
        cycles_left_ = wires_.run_on;
        keep_running();
        return is_okay;
    }

    void reset() {
        constexpr int cycles = 16;
        wires_.reset.set(1);
        wires_.reset_n.set(0);
        for (int i = 0; i < cycles; ++i)
            cycle();
        wires_.reset.set(0);
        wires_.reset_n.set(1);
        cycles_left_ = wires_.run_on;
        keep_running();
    }

    void cycle() {
        for (const int level : {0, 1}) {
            wires_.clock.set(level);
            top_.eval();
            context_.timeInc(1);
        }
        cycles_left_ -= cycles_left_ != 0 ? 1 : 0;
        host_->set_interrupt(host_, 0, wires_.interrupt.is_high());
    }

    bool is_running() const { return cycles_left_ != 0 || wires_.busy.is_high(); }

    void keep_running() {
        if (!is_running() || is_wake_pending_)
            return;
        is_wake_pending_ = true;
        host_->wake_at(host_, host_->now(host_) + burst);
    }

    devmap_host* host_;
    Context context_;
    Top top_{&context_};
    Wiring wires_;
    std::uint64_t cycles_left_ = 0;
    bool is_wake_pending_ = false;
};

} // namespace devmap

/// The bus's ports, where they are named like `s_axi_awaddr`.
#define DEVMAP_AXI_LITE(top, prefix)                                                               \
    devmap::Wiring {                                                                               \
        (top).prefix##awaddr, (top).prefix##awvalid, (top).prefix##awready, (top).prefix##wdata,   \
            (top).prefix##wstrb, (top).prefix##wvalid, (top).prefix##wready, (top).prefix##bresp,  \
            (top).prefix##bvalid, (top).prefix##bready, (top).prefix##araddr,                      \
            (top).prefix##arvalid, (top).prefix##arready, (top).prefix##rdata,                     \
            (top).prefix##rresp, (top).prefix##rvalid, (top).prefix##rready                        \
    }

/// The same, where they are named like `s_axi_control_AWADDR`, as by Vitis HLS.
#define DEVMAP_AXI_LITE_CAPITALS(top, prefix)                                                      \
    devmap::Wiring {                                                                               \
        (top).prefix##AWADDR, (top).prefix##AWVALID, (top).prefix##AWREADY, (top).prefix##WDATA,   \
            (top).prefix##WSTRB, (top).prefix##WVALID, (top).prefix##WREADY, (top).prefix##BRESP,  \
            (top).prefix##BVALID, (top).prefix##BREADY, (top).prefix##ARADDR,                      \
            (top).prefix##ARVALID, (top).prefix##ARREADY, (top).prefix##RDATA,                     \
            (top).prefix##RRESP, (top).prefix##RVALID, (top).prefix##RREADY                        \
    }

/// `size` is that of the register set, and must not exceed what the address ports can express.
#define DEVMAP_VERILATED_MODEL(name, size, Top, wire)                                              \
    extern "C" const struct devmap_device_model devmap_device_model =                              \
        devmap::AxiLiteBridge<Top>::describe<wire>(name, size)

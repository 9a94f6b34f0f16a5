// The card's hardware with no driver and no daemon, stepped by the test itself.
#pragma once

#include "fbdev-sim/model/card.h"

#include <cstdint>
#include <memory>
#include <span>

#include <sys/mman.h>
#include <unistd.h>

namespace devmap::test {

class BareCard {
public:
    /// Video memory is just large enough. It ends at an inaccessible page, and begins after one.
    explicit BareCard(fbsim_geometry geometry)
        : page_(::sysconf(_SC_PAGESIZE)), size_(std::size_t{geometry.pitch} * geometry.height),
          accessible_((size_ + page_ - 1) / page_ * page_),
          region_(static_cast<std::uint8_t*>(::mmap(nullptr, accessible_ + 2 * page_, PROT_NONE,
                                                    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0))),
          card_(fbsim_card_create(registers(), memory().data())) {
        ::mprotect(region_ + page_, accessible_, PROT_READ | PROT_WRITE);
        fbsim_reset_context(const_cast<fbsim_context*>(&registers_->context));
        fbsim_card_set_geometry(card_, geometry);
    }
    BareCard(const BareCard&) = delete;
    BareCard& operator=(const BareCard&) = delete;
    ~BareCard() {
        fbsim_card_destroy(card_);
        ::munmap(region_, accessible_ + 2 * page_);
    }

    fbsim* registers() const { return registers_.get(); }
    fbsim_card_t* hardware() const { return card_; }
    std::span<std::uint8_t> memory() const { return {slack().data() + slack().size(), size_}; }
    /// What lies between the first inaccessible page and video memory. It starts as zeros.
    std::span<std::uint8_t> slack() const { return {region_ + page_, accessible_ - size_}; }

    unsigned step() const { return fbsim_card_step(card_); }
    /// Steps until the card is idle, and returns how many steps that took.
    std::size_t run() const {
        std::size_t steps = 1;
        while (step() & FBSIM_STEP_UNFINISHED)
            ++steps;
        return steps;
    }

private:
    std::size_t page_, size_, accessible_;
    std::uint8_t* region_;
    std::unique_ptr<fbsim> registers_ = std::make_unique<fbsim>();
    fbsim_card_t* card_;
};

/// The geometry that the driver would give a mode.
constexpr fbsim_geometry geometry_of(std::uint32_t width, std::uint32_t height,
                                     std::uint32_t depth) {
    return {width, height, depth, (width * depth + 31) / 32 * 4};
}

} // namespace devmap::test

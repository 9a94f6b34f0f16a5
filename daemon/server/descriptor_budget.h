#pragma once

#include <cstddef>
#include <optional>
#include <utility>

namespace devmap::daemon {

/// Shares out the daemon's descriptors before they are opened.
///
/// A client sends its descriptors over time, and one that finds no room is lost. So a client is
/// admitted only if all that it will need can be promised, and nothing else may take what has been.
class DescriptorBudget {
public:
    /// The right to have some descriptors open.
    class Claim {
    public:
        Claim(Claim&& other) noexcept
            : budget_(other.budget_), count_(std::exchange(other.count_, 0)) {}
        Claim& operator=(Claim&& other) noexcept {
            std::swap(count_, other.count_);
            return *this;
        }
        ~Claim() { budget_->claimed_ -= count_; }

        /// Makes `count` of its descriptors a claim of their own.
        Claim split(std::size_t count) {
            count_ -= count;
            return {*budget_, count};
        }

    private:
        friend class DescriptorBudget;
        Claim(DescriptorBudget& budget, std::size_t count) : budget_(&budget), count_(count) {}

        DescriptorBudget* budget_;
        std::size_t count_;
    };

    /// Counts what the daemon and its drivers have open for themselves. Call it before any claim.
    void take_stock();

    std::optional<Claim> claim(std::size_t count) { return claim_leaving(count, for_visitors); }
    /// For a connection that is not a client. A few are kept for those, so that a daemon that is
    /// full can still say so, and tell its status.
    std::optional<Claim> claim_for_visitor() { return claim_leaving(1, 0); }

private:
    static constexpr std::size_t for_visitors = 8;

    std::optional<Claim> claim_leaving(std::size_t count, std::size_t left);

    std::size_t own_ = 0; ///< Without device memory, which comes and goes.
    std::size_t claimed_ = 0;
};

} // namespace devmap::daemon

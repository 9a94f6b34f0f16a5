#include "libdevmap/client/plans.h"

#include <algorithm>
#include <atomic>
#include <bit>

namespace devmap::client {
namespace {

struct Known {
    wire::Code code;
    wire::Plan plan;
};
using Words = std::array<std::uint64_t, sizeof(Known) / sizeof(std::uint64_t)>;

struct Entry {
    /// 0 while it is empty, and odd while it is being written.
    std::atomic<std::uint64_t> version;
    std::array<std::atomic<std::uint64_t>, std::tuple_size_v<Words>> words;
};

constinit std::array<Entry, 509> entries{};

} // namespace

std::optional<wire::Plan> recall_plan(std::uintptr_t address, const wire::Code& code) {
    const Entry& entry = entries[address % entries.size()];
    const std::uint64_t version = entry.version;
    Words words{};
    std::copy(entry.words.begin(), entry.words.end(), words.begin());
    if (version == 0 || version % 2 != 0 || entry.version != version)
        return std::nullopt;
    const auto known = std::bit_cast<Known>(words);
    const bool is_same = known.plan.length <= code.length &&
                         std::equal(code.bytes.begin(), code.bytes.begin() + known.plan.length,
                                    known.code.bytes.begin());
    return is_same ? std::optional(known.plan) : std::nullopt;
}

void remember_plan(std::uintptr_t address, const wire::Code& code, const wire::Plan& plan) {
    Entry& entry = entries[address % entries.size()];
    std::uint64_t version = entry.version & ~std::uint64_t{1};
    if (plan.length == 0 || !entry.version.compare_exchange_strong(version, version + 1))
        return;
    const auto words = std::bit_cast<Words>(Known{code, plan});
    std::copy(words.begin(), words.end(), entry.words.begin());
    entry.version = version + 2;
}

} // namespace devmap::client

#include "libdevmap/trap/execute.h"

#include "libdevmap/os/syscall.h"
#include "libdevmap/trap/step.h"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <utility>

namespace devmap::trap {
namespace {

using wire::Plan;

/// Stands in for aarch64's exclusive monitors. A thread's store succeeds if this has not changed
/// since its load.
constinit std::atomic<std::uint64_t> disturbances{1};
[[gnu::tls_model("initial-exec")]] constinit thread_local std::uint64_t disturbances_at_load = 0;

std::uint64_t value_of(const ucontext_t& context, std::uint8_t number) {
    return number != Plan::no_register ? get_register(context, number) : 0;
}

std::uintptr_t address_of(const Plan& plan, const ucontext_t& context) {
    const std::uint64_t base = plan.base == Plan::next_instruction
                                   ? program_counter(context) + plan.length
                                   : value_of(context, plan.base);
    std::uint64_t index = value_of(context, plan.index);
    if (plan.extension == Plan::unsigned_half)
        index = static_cast<std::uint32_t>(index);
    else if (plan.extension == Plan::signed_half)
        index = static_cast<std::uint64_t>(std::int64_t{static_cast<std::int32_t>(index)});
    const std::uint64_t sum =
        base + (index << plan.shift) + static_cast<std::uint64_t>(plan.displacement);
    return plan.has_short_address ? static_cast<std::uint32_t>(sum) : sum;
}

/// The comparison of aarch64's CAS and CASP.
bool is_as_expected(const Plan& plan, const ucontext_t& context, const std::byte* operand) {
    constexpr std::uint8_t zero_register = 31;
    for (std::size_t i = 0; i * plan.element < plan.width; ++i) {
        const auto number = static_cast<std::uint8_t>(plan.data + i);
        const std::uint64_t expected = number != zero_register ? get_register(context, number) : 0;
        if (std::memcmp(&expected, operand + i * plan.element, plan.element) != 0)
            return false;
    }
    return true;
}

Result emulate(const Plan& plan, ucontext_t& context, const Footprint& footprint, Accesses accesses,
               Target& target) {
    std::array<std::byte, max_operand> operand{};
    std::uint64_t value = static_cast<std::uint64_t>(plan.immediate);
    if (plan.kind == Plan::store && plan.data != Plan::no_register)
        value = get_register(context, plan.data) >> (plan.is_high_byte ? 8 : 0);
    std::memcpy(operand.data(), &value, sizeof value);

    const Result result = accesses.make(target, footprint, operand.data(), plan.writes);
    if (result != Result::done)
        return result;
    if (plan.kind == Plan::load) {
        std::memcpy(&value, operand.data(), sizeof value);
        deliver(plan, context, value);
    }
    set_program_counter(context, program_counter(context) + plan.length);
    return result;
}

/// If this begins a step, the lock of an atomic instruction stays held until `finish_step`.
Result step(const Plan& plan, ucontext_t& context, const Footprint& footprint, Accesses accesses,
            Target& target) {
    if (!prepare_steps())
        return Result::unservable;
    const auto without_step = [&](Result result) {
        if (accesses.is_atomic())
            target.unlock();
        return result;
    };
    if (accesses.is_atomic())
        target.lock();
    if (plan.quirk == Plan::load_exclusive)
        disturbances_at_load = disturbances;
    if (plan.quirk == Plan::store_exclusive &&
        std::exchange(disturbances_at_load, 0) != disturbances) {
        deliver({.data = plan.data}, context, 1);
        set_program_counter(context, program_counter(context) + plan.length);
        return without_step(Result::done);
    }

    std::array<std::byte, max_operand> operand{};
    if (const Result result =
            plan.reads ? accesses.make(target, footprint, operand.data(), false) : Result::done;
        result != Result::done)
        return without_step(result);
    const bool writes = plan.writes && (plan.quirk != Plan::compare_and_swap ||
                                        is_as_expected(plan, context, operand.data()));
    if (writes && plan.is_atomic)
        disturb_exclusives();
    begin_step(plan, context, footprint, operand.data(), accesses, writes);
    return Result::done;
}

} // namespace

Result Accesses::make(Target& target, std::uintptr_t address, std::span<std::byte> bytes,
                      bool is_write) {
    for (address = untagged(address); !bytes.empty();) {
        const std::size_t size =
            std::min(bytes.size(), os::page_size() - address % os::page_size());
        const bool may_restart = !has_had_effect_ && touches_fault(address, size);
        const Result result =
            target.transfer({address, bytes.first(size), is_write, may_restart, is_atomic_});
        if (result != Result::done && result != Result::read_memory)
            return result;
        has_had_effect_ = has_had_effect_ || result == Result::done;
        address += size;
        bytes = bytes.subspan(size);
    }
    return Result::done;
}

Result Accesses::make(Target& target, const Footprint& footprint, std::byte* bytes, bool is_write) {
    for (std::size_t begin = 0, end = 1; begin < footprint.size; begin = end++) {
        if (footprint.is_masked_out[begin])
            continue;
        while (end < footprint.size && end % footprint.width != 0 && !footprint.is_masked_out[end])
            ++end;
        const Result result =
            make(target, footprint.address + begin, {bytes + begin, end - begin}, is_write);
        if (result != Result::done)
            return result;
    }
    return Result::done;
}

bool Accesses::touches_fault(std::uintptr_t address, std::size_t size) const {
    const std::uintptr_t page = fault_ / os::page_size();
    address = untagged(address);
    return address / os::page_size() <= page && page <= (address + size - 1) / os::page_size();
}

void deliver(const Plan& plan, ucontext_t& context, std::uint64_t value) {
    if (plan.data == Plan::no_register)
        return;
    if (plan.is_signed) {
        const unsigned above = 64 - 8 * plan.width;
        value = static_cast<std::uint64_t>(static_cast<std::int64_t>(value << above) >> above);
    }
    const unsigned place = plan.is_high_byte ? 8 : 0;
    const std::uint64_t field = ~std::uint64_t{0} >> (64 - 8 * plan.data_size) << place;
    const std::uint64_t kept = plan.data_size < 4 ? get_register(context, plan.data) & ~field : 0;
    set_register(context, plan.data, kept | (value << place & field));
}

Result execute(const Plan& plan, ucontext_t& context, std::uintptr_t address, Target& target) {
    if (plan.kind >= Plan::move_string)
        return execute_string(plan, context, address, target);
    if (plan.kind == Plan::unservable || plan.kind == Plan::truncated)
        return Result::unservable;
    if (plan.kind == Plan::skip) {
        set_program_counter(context, program_counter(context) + plan.length);
        return Result::done;
    }

    Footprint footprint{address_of(plan, context), std::size_t{plan.width} * plan.count,
                        plan.width};
    if (plan.kind == Plan::zero)
        footprint.address -= footprint.address % footprint.size;
    if (footprint.size > max_operand || !refine(footprint, plan, context))
        return Result::unservable;
    // A piece in another page may be served in a way that cannot be done under the lock.
    const bool is_in_one_page =
        footprint.address % os::page_size() + footprint.size <= os::page_size();
    const Accesses accesses(address, plan.is_atomic && is_in_one_page);
    // It is some other operand that has faulted, such as the stack.
    if (!accesses.touches_fault(footprint.address, footprint.size))
        return Result::unservable;
    return (plan.kind == Plan::step ? step : emulate)(plan, context, footprint, accesses, target);
}

void disturb_exclusives() {
    ++disturbances;
}

} // namespace devmap::trap

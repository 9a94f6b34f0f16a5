// Any instruction does the same on a trapped page as on memory. The processor is the judge: each
// form runs twice from the same registers and bytes at the same address, once on either.
#include "tests/daemon/mapping/forms.h"
#include "tests/daemon/mapping/rig.h"

#include <fmt/format.h>

#include <csetjmp>
#include <set>

namespace devmap::test {
namespace {

#ifdef __x86_64__
constexpr std::size_t default_count = 8000;
#else
constexpr std::size_t default_count = 3000; // It has far fewer forms.
#endif

using Bytes = std::vector<std::byte>;

Bytes flattened(const std::vector<std::span<std::byte>>& parts) {
    Bytes all;
    for (const auto part : parts)
        all.insert(all.end(), part.begin(), part.end());
    return all;
}

/// Runs one instruction between two signals, whose frames set and show all of the registers.
class Bench {
public:
    struct Ending {
        bool is_complete = false;
        int signal = 0;
        std::uintptr_t address = 0;
        Bytes state;
    };

    Bench() {
        the_bench = this;
        const stack_t stack{.ss_sp = signal_stack_.data(), .ss_size = signal_stack_.size()};
        ::sigaltstack(&stack, nullptr);
        struct sigaction action{};
        action.sa_sigaction = [](int signal, siginfo_t* info, void* context) {
            the_bench->on_signal(signal, *info, *static_cast<ucontext_t*>(context));
        };
        action.sa_flags = SA_SIGINFO | SA_ONSTACK;
        for (const int signal : {SIGILL, SIGSEGV, SIGBUS, SIGFPE, SIGTRAP})
            ::sigaction(signal, &action, nullptr);
    }

    Ending run(const Form& form) {
        // Now and then the instruction lies across two pages.
        start_ = code_ + pages(1) - form.vector_seed % 4 * illegal_instruction().size() * 2;
        end_ = std::copy(form.code.begin(), form.code.end(), start_);
        std::uint8_t* last =
            std::copy(illegal_instruction().begin(), illegal_instruction().end(), end_);
        __builtin___clear_cache(reinterpret_cast<char*>(start_), reinterpret_cast<char*>(last));
        form_ = &form;
        if (sigsetjmp(done_, 1) == 0)
            execute_illegal_instruction();
        return ending_;
    }

private:
    void on_signal(int signal, const siginfo_t& info, ucontext_t& context) {
        if (const Form* form = std::exchange(form_, nullptr)) {
            load_form(context, *form);
            counter_in(context) = reinterpret_cast<std::uintptr_t>(start_);
            return;
        }
        ending_ = {
            signal == SIGILL && counter_in(context) == reinterpret_cast<std::uintptr_t>(end_),
            signal, reinterpret_cast<std::uintptr_t>(info.si_addr), flattened(state_in(context))};
        siglongjmp(done_, 1);
    }

    static inline Bench* the_bench = nullptr;
    Bytes signal_stack_ = Bytes(std::size_t{1} << 18);
    std::uint8_t* code_ = static_cast<std::uint8_t*>(
        ::mmap(nullptr, pages(2), read_write | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    std::uint8_t* start_ = nullptr;
    std::uint8_t* end_ = nullptr;
    const Form* form_ = nullptr;
    Ending ending_;
    sigjmp_buf done_{};
};

/// Four pages, of which the middle two are the device's or else plain, and then an empty stretch.
class Field {
public:
    explicit Field(int node) : node_(node) {
        REQUIRE(::mmap(base_, 4 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE,
                       -1, 0) == base_);
        REQUIRE(::mprotect(base_, pages(4), read_write) == 0);
        window_ = static_cast<std::byte*>(
            devmap_mmap(nullptr, pages(2), read_write, MAP_SHARED, node, pages(8)));
        REQUIRE(window_ != MAP_FAILED);
    }

    void use_device() {
        REQUIRE(devmap_mmap(base_ + pages(1), pages(2), read_write, MAP_SHARED | MAP_FIXED, node_,
                            0) != MAP_FAILED);
        middle_ = window_;
    }

    /// Most places are near one of the three edges.
    std::uintptr_t any_place(Dice& dice) const {
        const std::int64_t offset =
            dice() % 2 == 0
                ? pages(1 + static_cast<int>(dice() % 3)) - 64 + static_cast<int>(dice() % 96)
                : pages(1) + static_cast<int>(dice() % pages(2));
        return address() + (offset & -(std::int64_t{1} << dice() % 7));
    }
    std::uintptr_t address() const { return reinterpret_cast<std::uintptr_t>(base_); }

    std::vector<std::span<std::byte>> parts() const {
        const auto page = static_cast<std::size_t>(pages(1));
        return {{base_, page}, {middle_, 2 * page}, {base_ + 3 * page, page}};
    }
    void fill(const Bytes& pattern) const {
        const std::byte* next = pattern.data();
        for (const auto part : parts())
            std::memcpy(part.data(), std::exchange(next, next + part.size()), part.size());
    }

private:
    int node_;
    std::byte* base_ = reinterpret_cast<std::byte*>(playground_address());
    std::byte* middle_ = base_ + pages(1);
    std::byte* window_ = nullptr;
};

struct Case {
    Form form;
    Bytes state;
    std::size_t memory; ///< A hash.
};

std::size_t hash_of(const Field& field) {
    const Bytes all = flattened(field.parts());
    return std::hash<std::string_view>()({reinterpret_cast<const char*>(all.data()), all.size()});
}

bool touches_no_byte_twice(const probe_panel& panel) {
    std::set<std::pair<int, std::int64_t>> seen;
    for (const probe_trap& trap : std::span(panel.traps, panel.trap_count)) {
        for (unsigned i = 0; i < trap.width; ++i) {
            if (!seen.emplace(trap.is_write, trap.offset + i).second)
                return false;
        }
    }
    return true;
}

void compare_forms(probe_panel& panel, std::uint64_t seed, std::size_t count) {
    Field field(devmap_open("probe", O_RDWR));
    Bench bench;
    Dice dice(seed);
    // Many bytes are alike, so that comparisons go either way.
    Bytes pattern(pages(4));
    for (std::size_t i = 0; i < pattern.size(); ++i)
        pattern[i] = static_cast<std::byte>(i / 64 % 3 == 0 ? 0 : dice());

    std::vector<Case> cases;
    while (cases.size() < count) {
        const Playground playground{field.any_place(dice), field.any_place(dice),
                                    field.address() + 1024, field.address() + (2 << 20),
                                    [&bench](const Form& form) {
                                        const Bench::Ending ending = bench.run(form);
                                        return ending.signal == SIGSEGV ? ending.address : 0;
                                    }};
        const std::optional<Form> form = make_form(dice, playground);
        if (!form)
            continue;
        field.fill(pattern);
        if (Bench::Ending ending = bench.run(*form); ending.is_complete)
            cases.push_back({*form, std::move(ending.state), hash_of(field)});
    }

    field.use_device();
    std::set<std::string> trapped;
    for (const Case& wanted : cases) {
        INFO(fmt::format("seed {}: {}: {:02x}", seed, wanted.form.family,
                         fmt::join(wanted.form.code, " ")));
        field.fill(pattern);
        panel.trap_count = 0;
        const Bench::Ending ending = bench.run(wanted.form);
        CAPTURE(ending.signal);
        CHECK(ending.is_complete);
        const auto first_difference = std::mismatch(ending.state.begin(), ending.state.end(),
                                                    wanted.state.begin(), wanted.state.end());
        CHECK(first_difference.first - ending.state.begin() == std::ssize(wanted.state));
        CHECK(hash_of(field) == wanted.memory);
        CHECK((wanted.form.may_touch_twice || touches_no_byte_twice(panel)));
        if (panel.trap_count != 0)
            trapped.insert(wanted.form.family);
    }
    CHECK(trapped.size() >= least_families());
}

TEST_CASE(
    "random instructions leave the same registers, flags and bytes on a trapped page as on memory",
    "[uffd][container][timeout=400]") {
    Rig rig;
    rig.trap_accesses();
    rig.panel.segments[0].length = pages(2);
    // A second way to the same bytes, through which the test sets them and reads them.
    rig.panel.segments[1] = segment(8, 2, PROBE_REGISTERS);
    rig.panel.segments[1].omitted = PROBE_ACCESS;
    const char* seed = std::getenv("DEVMAP_TEST_SEED");
    const char* count = std::getenv("DEVMAP_TEST_FORMS");
    compare_forms(rig.panel, seed != nullptr ? std::stoull(seed) : static_cast<int>(mode()),
                  count != nullptr ? std::stoull(count) : default_count);
}

} // namespace
} // namespace devmap::test

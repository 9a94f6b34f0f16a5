#include "tools/devmap/stress/client.h"

#include "tools/devmap/shared/child_process.h"
#include "tools/devmap/stress/hazards.h"
#include "tools/devmap/stress/mapping.h"

#include <devmap/client.h>
#include <fmt/core.h>

#include <csignal>
#include <latch>
#include <thread>

#include <sys/wait.h>

namespace devmap::stress {
namespace {

using Clock = std::chrono::steady_clock;

int open_node(Ledger& ledger, const char* name, int flags) {
    const int node = devmap_open(name, O_RDWR | flags);
    ledger.require(node >= 0, "devmap_open");
    return node;
}

/// The mappings of a process, which its children inherit.
struct AddressSpace {
    Ledger& ledger;
    int node;
    int trapping_node;
    bool has_few_descriptors;
    std::array<Mapping, 3> mappings{Mapping(ledger), Mapping(ledger), Mapping(ledger)};
};

class Process {
public:
    Process(AddressSpace& space, unsigned client, bool is_child, std::uint64_t seed)
        : space_(space), ledger_(space.ledger), client_(client), is_child_(is_child),
          random_(seed) {}

    [[noreturn]] void live() {
        const auto life = std::chrono::milliseconds(random_.below(longest_life.count()));
        const auto end = Clock::now() + (is_child_ ? life / 8 : life);
        start_threads();
        if (random_.one_in(4))
            start_ticking(ledger_, random_);
        while (Clock::now() < end && !ledger_.closing) {
            begin("an access");
            access(random_, 0);
            if (random_.one_in(3))
                disturb();
        }
        leave();
    }

private:
    void begin(const char* activity) {
        if (!is_child_)
            ledger_.activity[client_] = activity;
    }

    Mapping& any_mapping(Random& random) {
        return space_.mappings[random.below(static_cast<unsigned>(space_.mappings.size()))];
    }

    void access(Random& random, unsigned thread) {
        const unsigned seat = client_ * 2 + (is_child_ ? 1 : 0);
        any_mapping(random).access(random, {thread, seat * max_threads + thread});
    }

    void start_threads() {
        const unsigned count = random_.below(max_threads);
        for (unsigned thread = 1; thread <= count; ++thread) {
            threads_.emplace_back([this, thread, seed = random_.next()] {
                Random random(seed);
                started_.count_down();
                while (!leaving_) {
                    access(random, thread);
                    // Threads that never rest would starve the main thread of locks and time.
                    if (random.one_in(16))
                        ::usleep(random.below(2000));
                }
            });
        }
        // A thread that is starting may hold a sanitizer's lock, which a fork would copy.
        started_.count_down(max_threads - count);
        started_.wait();
        ledger_.count(Event::thread, count);
    }

    void disturb() {
        Mapping& mapping = any_mapping(random_);
        if (!mapping.is_mapped())
            return map(mapping);
        if (random_.one_in(4))
            return run_hazard(mapping);
        const unsigned roll = random_.below(100);
        if (roll < 25) {
            begin("mprotect");
            mapping.protect_part(random_);
        } else if (roll < 45) {
            begin("a partial unmap");
            mapping.unmap_part(random_);
        } else if (roll < 60) {
            begin("an unmap");
            mapping.unmap_whole();
        } else if (roll < 78) {
            begin("mremap");
            mapping.move_part(random_);
        } else if (roll < 84) {
            remap_in_driver();
        } else if (roll < 90) {
            fork_witness();
        } else if (!is_child_) {
            tend_child();
        }
    }

    void run_hazard(Mapping& mapping) {
        const unsigned roll = random_.below(100);
        if (roll < 50) {
            begin("madvise");
            mapping.advise_part(random_);
        } else if (roll < 65) {
            begin("a cancellation");
            if (const std::uint64_t* word = mapping.readable_word(random_))
                cancel_a_reader(ledger_, random_, word);
        } else if (roll < 80) {
            begin("a timer's callback");
            run_from_timer(ledger_, [this] { access(random_, 0); });
        } else if (roll < 90) {
            begin("a raw unmap beside a fork");
            unmap_beside_fork(ledger_, random_, space_.node, [this] { fork_witness(); });
        } else {
            go_short();
        }
    }

    /// Following a remap is what takes a descriptor, and at times a thread.
    void go_short() {
        const auto taken =
            space_.has_few_descriptors ? use_up_descriptors() : std::vector<os::Descriptor>();
        {
            const ThreadShortage no_threads;
            remap_in_driver();
            begin("an access at its limits");
            check_all();
        }
        fork_witness();
        ledger_.count(Event::shortage);
    }

    void remap_in_driver() {
        begin("a driver remap");
        ledger_.require(devmap_ioctl(space_.node, STRESS_MOVE_MEMORY, nullptr) == 0,
                        "the driver's remap");
        ledger_.count(Event::driver_remap);
    }

    void map(Mapping& mapping) {
        begin("devmap_mmap");
        const bool whole = random_.one_in(2);
        const unsigned first = whole ? 0 : random_.below(STRESS_PAGES);
        const unsigned count = whole ? STRESS_PAGES : random_.between(1, STRESS_PAGES - first);
        mapping.map(random_.one_in(5) ? space_.trapping_node : space_.node, !random_.one_in(3),
                    first, count);
    }

    pid_t fork() {
        begin("fork");
        for (Mapping& mapping : space_.mappings)
            mapping.before_fork();
        const pid_t child = ::fork();
        ledger_.require(child >= 0, "fork");
        if (child > 0) {
            ledger_.count(Event::fork);
            return child;
        }
        for (Mapping& mapping : space_.mappings)
            mapping.after_fork_in_child();
        return 0;
    }

    /// A child that only checks what it inherited.
    void fork_witness() {
        const pid_t witness = fork();
        if (witness == 0) {
            check_all();
            ::_exit(0);
        }
        begin("a wait for its child");
        reap(witness, 0);
    }

    void tend_child() {
        if (child_ == 0) {
            const std::uint64_t seed = random_.next();
            child_ = fork();
            if (child_ == 0)
                Process(space_, client_, true, seed).live();
        } else if (reap(child_, WNOHANG)) {
            child_ = 0;
        } else if (random_.one_in(4)) {
            ::kill(child_, SIGKILL);
            ledger_.count(Event::kill);
        }
    }

    bool reap(pid_t child, int options) {
        int status = 0;
        if (TEMP_FAILURE_RETRY(::waitpid(child, &status, options)) != child)
            return false;
        judge_end(ledger_, child, status);
        return true;
    }

    void check_all() {
        for (Mapping& mapping : space_.mappings)
            mapping.check_whole();
    }

    [[noreturn]] void leave() {
        // Otherwise the threads are cut off wherever they are, in a fault as likely as not.
        if (!random_.one_in(3)) {
            begin("a wait for its threads");
            leaving_ = true;
            for (std::thread& thread : threads_)
                thread.join();
        }
        begin("an access");
        check_all();
        begin("its exit");
        if (random_.one_in(3)) {
            ledger_.count(Event::exec);
            ::execl("/bin/sh", "sh", "-c", "", nullptr);
            ledger_.require(false, "exec of /bin/sh");
        }
        ledger_.count(Event::exit);
        ::_exit(0);
    }

    AddressSpace& space_;
    Ledger& ledger_;
    unsigned client_;
    bool is_child_;
    Random random_;
    std::vector<std::thread> threads_;
    std::latch started_{max_threads};
    std::atomic<bool> leaving_ = false;
    pid_t child_ = 0;
};

} // namespace

void run_client(Ledger& ledger, unsigned number, std::uint64_t seed) {
    ledger.activity[number] = "devmap_open";
    const bool has_few_descriptors = seed % 3 == 0;
    if (has_few_descriptors)
        lower_descriptor_limit();
    const int flags = seed % 2 == 0 ? O_CLOEXEC : 0;
    AddressSpace space{ledger, open_node(ledger, "stress0", flags),
                       open_node(ledger, "trapping0", flags), has_few_descriptors};
    Process(space, number, false, seed).live();
}

void audit(Ledger& ledger) {
    const int node = open_node(ledger, "stress0", 0);
    Mapping mapping(ledger);
    mapping.map(node, false, 0, STRESS_PAGES);
    mapping.check_whole();
    mapping.unmap_whole();
    ledger.require(devmap_ioctl(node, STRESS_CENSUS, &ledger.census) == 0, "the driver's census");
}

void judge_end(Ledger& ledger, pid_t process, int status) {
    if (status != 0 && !(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL))
        ledger.report(fmt::format("process {} {}", process, os::describe_status(status)));
}

} // namespace devmap::stress

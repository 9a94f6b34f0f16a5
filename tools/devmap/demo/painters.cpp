// A scene takes a millisecond or two, so left alone the painters would barely meet. They take rests
// instead, and they join one by one: each invites the next when it is a little way in, and waits
// until that one has claimed its tile. So every painter but the last is sure to lose the card in
// the middle of its scene, however the machine schedules them.
#include "tools/devmap/demo/painters.h"

#include "common/error.h"
#include "tools/devmap/shared/child_process.h"
#include "tools/devmap/shared/terminal.h"

#include <fmt/core.h>

#include <algorithm>
#include <csignal>
#include <thread>

#include <semaphore.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

namespace devmap::tools::demo {
namespace {

using namespace std::chrono_literals;

// A few rests fit in each hold, so these come to about a thousand switches.
constexpr auto rest = 250us;
constexpr std::size_t rests_in_all = 3200, fewest_rests_each = 32;
/// Slow enough to follow.
constexpr std::size_t slowness_when_watched = 8;

/// Something that happens once, which one process waits for and another announces.
class Event {
public:
    Event()
        : semaphore_(static_cast<sem_t*>(::mmap(nullptr, sizeof(sem_t), PROT_READ | PROT_WRITE,
                                                MAP_SHARED | MAP_ANONYMOUS, -1, 0))) {
        if (semaphore_ == MAP_FAILED || ::sem_init(semaphore_, 1, 0) != 0)
            os::fail("cannot make a semaphore");
    }
    Event(const Event&) = delete;
    Event& operator=(const Event&) = delete;
    ~Event() { ::munmap(semaphore_, sizeof(sem_t)); }

    void announce() { ::sem_post(semaphore_); }
    void await() { TEMP_FAILURE_RETRY(::sem_wait(semaphore_)); }

private:
    sem_t* semaphore_;
};

struct Entrance {
    Event invited, claimed;
};

void require_success(int status, const std::string& who) {
    if (status != 0)
        throw std::runtime_error(who + " " + os::describe_status(status));
}

class Painter {
public:
    Painter(const Gallery& gallery, unsigned number, std::size_t workload,
            std::span<Entrance> entrances, Audience audience)
        : context_(gallery.node()), tile_(gallery.tile(number)), number_(number),
          workload_(workload), entrances_(entrances),
          slowness_(audience == Audience::watching ? slowness_when_watched : 1) {}

    void paint() {
        if (number_ > 0)
            entrances_[number_].invited.await();
        tile_.claim(context_.card());
        fbsim_finish(context_.card());
        entrances_[number_].claimed.announce();

        tile_.draw_scene(context_.card(), [this] { after_drawing(); });
        if (!has_caption_)
            tile_.draw_caption(context_.card());
        fbsim_finish(context_.card());
    }

private:
    void after_drawing() {
        const std::size_t painters = entrances_.size();
        const std::size_t rests = std::max(rests_in_all * slowness_ / painters, fewest_rests_each);
        const std::size_t before = done_++;
        if (before == workload_ * 3 / 4 / painters / slowness_ && number_ + 1 < painters) {
            entrances_[number_ + 1].invited.announce();
            entrances_[number_ + 1].claimed.await();
        }
        if (before == workload_ * 7 / 8)
            make_trouble();
        std::this_thread::sleep_for(rest *
                                    (done_ * rests / workload_ - before * rests / workload_));
    }

    void make_trouble() {
        switch (number_ % 4) {
        case 0:
            return have_child_draw_caption();
        case 1:
            return context_.mapping().unmap_front(offsetof(fbsim, stall));
        case 2:
            return hand_over_to_child();
        default:
            return;
        }
    }

    /// The child starts with this origin, and what it does to the clip must not come back.
    void have_child_draw_caption() {
        os::ChildProcess child([this] {
            tile_.draw_caption(context_.card());
            fbsim_finish(context_.card());
            return 0;
        });
        require_success(child.wait(), "a client's child");
        has_caption_ = true;
    }

    /// Returns in a child, which finishes the scene. This process unmaps the card and waits.
    void hand_over_to_child() {
        const pid_t parent = ::getpid();
        const pid_t child = ::fork();
        if (child < 0)
            os::fail("cannot start a process");
        if (child == 0) {
            ::prctl(PR_SET_PDEATHSIG, SIGKILL);
            if (::getppid() != parent)
                ::_exit(1);
            return;
        }
        context_.mapping().unmap_front(sizeof(fbsim));
        int status = 0;
        TEMP_FAILURE_RETRY(::waitpid(child, &status, 0));
        require_success(status, "a client's child");
        ::_exit(0);
    }

    Context context_;
    Tile tile_;
    unsigned number_;
    std::size_t workload_;
    std::span<Entrance> entrances_;
    std::size_t slowness_;
    std::size_t done_ = 0;
    bool has_caption_ = false;
};

/// Watches all of them, since one that fails leaves others waiting for it.
void await_painters(std::vector<os::ChildProcess>& painters, Audience audience) {
    ProgressLine progress;
    for (std::size_t finished = 0; finished < painters.size();) {
        if (audience == Audience::none)
            progress.show(fmt::format("Drawing at once: {} of {} done", finished, painters.size()));
        std::this_thread::sleep_for(20ms);
        finished = 0;
        for (std::size_t i = 0; i < painters.size(); ++i) {
            if (const auto status = painters[i].wait_for(0ms)) {
                require_success(*status, fmt::format("client {}", i + 1));
                ++finished;
            }
        }
    }
}

} // namespace

Workloads paint_in_turn(const Gallery& gallery) {
    gallery.draw_wall();
    Workloads workloads(gallery.size());
    ProgressLine progress;
    for (unsigned number = 0; number < gallery.size(); ++number) {
        progress.show(fmt::format("Drawing in turn: {} of {} done", number, gallery.size()));
        const Context context(gallery.node());
        const Tile tile = gallery.tile(number);
        tile.claim(context.card());
        tile.draw_scene(context.card(), [&] { ++workloads[number]; });
        tile.draw_caption(context.card());
        fbsim_finish(context.card());
    }
    return workloads;
}

void paint_at_once(const Gallery& gallery, const Workloads& workloads, Audience audience) {
    gallery.draw_wall();
    std::vector<Entrance> entrances(gallery.size());
    std::vector<os::ChildProcess> painters;
    painters.reserve(gallery.size());
    for (unsigned number = 0; number < gallery.size(); ++number) {
        painters.emplace_back([&] {
            ::prctl(PR_SET_NAME, std::string(gallery.tile(number).title()).c_str());
            Painter(gallery, number, workloads[number], entrances, audience).paint();
            return 0;
        });
    }
    await_painters(painters, audience);
}

} // namespace devmap::tools::demo

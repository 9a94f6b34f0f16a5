// Who gets the device next. The time is an argument here, so nothing sleeps.
#include "tests/support/test.h"

#include "daemon/core/grace.h"
#include "daemon/core/hold_queue.h"

#include <deque>
#include <map>
#include <random>
#include <utility>

namespace devmap::test {
namespace {

using core::HoldQueue;

/// Processes are letters, and times are milliseconds.
class Queue {
public:
    void request(char process, unsigned thread = 1) {
        policy.enqueue(requests_.emplace_back(ProcessId{static_cast<std::uint64_t>(process)},
                                              ThreadId{thread}));
    }
    /// '-' for no one.
    char admit(int now) {
        const HoldQueue::Request* admitted = policy.admit(at(now));
        return admitted != nullptr ? static_cast<char>(admitted->process) : '-';
    }
    /// A whole switch, with the grace still running.
    char grant(int now, int hold) {
        const char process = admit(now);
        if (process != '-')
            policy.succeed(std::chrono::milliseconds(hold), at(now));
        return process;
    }
    /// The same, after which the thread is seen to run.
    char serve(int now, int hold) {
        const char process = grant(now, hold);
        policy.end_grace();
        return process;
    }
    static Instant at(int milliseconds) { return Instant(std::chrono::milliseconds(milliseconds)); }

    HoldQueue policy;

private:
    std::deque<HoldQueue::Request> requests_;
};

TEST_CASE("switches run one at a time, in the order asked for") {
    Queue queue;
    for (const char process : {'b', 'a', 'c'})
        queue.request(process);
    CHECK(queue.admit(0) == 'b');
    CHECK(queue.admit(1) == '-');
    queue.policy.fail();
    CHECK(queue.serve(1, 0) == 'a');
    CHECK(queue.serve(1, 0) == 'c');
}

TEST_CASE("the holder passes the queue without making its hold longer") {
    Queue queue;
    queue.request('a');
    CHECK(queue.serve(0, 10) == 'a');
    queue.request('b');
    queue.request('a', 2);
    CHECK(queue.serve(9, 10) == 'a');
    CHECK(queue.admit(9) == '-');
    queue.request('a');
    CHECK(queue.serve(10, 10) == 'b');
    CHECK(queue.admit(19) == '-');
}

TEST_CASE("a released holder's hold ends at once, and another's release changes nothing") {
    Queue queue;
    queue.request('a');
    queue.grant(0, 10);
    queue.request('b');
    queue.policy.release(ProcessId{'c'});
    CHECK(queue.admit(1) == '-');
    queue.policy.release(ProcessId{'a'});
    CHECK(queue.admit(1) == 'b');
}

TEST_CASE("the grace holds back other processes and the thread's own siblings") {
    Queue queue;
    queue.request('a');
    queue.grant(0, 0);
    queue.request('a', 2);
    queue.request('b');
    CHECK(queue.policy.waits_for_grace(Queue::at(5)));
    CHECK(queue.admit(5) == '-');
    queue.policy.end_grace();
    CHECK(queue.admit(5) == 'a');
}

TEST_CASE("a thread may come back for four pages in one turn, and no more") {
    Queue queue;
    queue.request('a');
    queue.request('b');
    std::string order;
    for (int i = 0; i < 5; ++i) {
        order += queue.grant(0, 0);
        queue.request('a');
    }
    CHECK(order == "aaaab");
}

TEST_CASE("under random load no hold is broken and no one is starved") {
    constexpr int hold = 3;
    for (unsigned seed = 1; seed <= 50; ++seed) {
        CAPTURE(seed);
        std::mt19937 dice(seed);
        Queue queue;
        std::map<char, int> waiting_since;
        char holder = '-';
        int held_until = 0;
        for (int now = 0; now < 400; ++now) {
            const auto process = static_cast<char>('a' + dice() % 5);
            if (waiting_since.emplace(process, now).second)
                queue.request(process);
            if (dice() % 2 == 0 || now % 2 == 0)
                queue.policy.end_grace();

            if (const char admitted = queue.grant(now, hold); admitted != '-') {
                REQUIRE((admitted == holder || now >= held_until));
                if (std::exchange(holder, admitted) != admitted)
                    held_until = now + hold;
                waiting_since.erase(admitted);
            }
            for (const auto& [waiter, since] : waiting_since)
                REQUIRE(now - since <= 5 * (hold + HoldQueue::max_returns + 2));
        }
    }
}

struct FakeThread final : core::ThreadWatch {
    std::optional<Sample> sample(ThreadId /*thread*/) override { return counts; }
    State state(ThreadId /*thread*/) override { return now; }

    std::optional<Sample> counts = Sample{.runs = 7};
    State now = State::runnable;
};

/// How long the grace lasts if it is checked whenever it asks, and the thread runs after `delay`.
Duration length_of_grace(FakeThread thread, Duration delay, bool may_need_more_pages = false) {
    const auto watched = std::make_shared<FakeThread>(std::move(thread));
    const Instant start = Queue::at(1000);
    core::Grace grace(watched, ThreadId{1}, may_need_more_pages, start);
    grace.start(start);
    for (Instant now = start;; now = grace.next_check()) {
        if (watched->counts && now - start >= delay)
            watched->counts->runs = 8;
        if (grace.is_over(now))
            return now - start;
    }
}

TEST_CASE("the grace lasts until the thread has run, and not much longer") {
    for (const Duration delay : {Duration(30us), Duration(900us), Duration(20ms)}) {
        CHECK(length_of_grace({}, delay) > delay);
        CHECK(length_of_grace({}, delay) < delay * 3 / 2 + 20us);
        CHECK(length_of_grace({}, delay, true) >= delay + 100us);
    }
}

TEST_CASE("the grace ends for a thread that is stopped, starved or out of sight") {
    FakeThread stopped;
    stopped.now = FakeThread::State::stopped;
    CHECK(length_of_grace(stopped, 1h) < 1ms);
    CHECK(length_of_grace({}, 1h) < 100ms);
    FakeThread hidden;
    hidden.counts.reset();
    CHECK(length_of_grace(hidden, 1h) == 500us);
}

} // namespace
} // namespace devmap::test

#include "tools/devmap/bench/turns.h"

#include "tools/devmap/bench/one_core.h"

#include <thread>

namespace devmap::tools::bench {

Turns::Turns(std::unique_ptr<Design> design, Handover handover)
    : design_(std::move(design)), handover_(handover) {
    turn_of_->front().post();
    for (int seat = 0; seat < seats; ++seat) {
        clients_.emplace_back([&](const Worker::Serve& serve) {
            design_->join(seat);
            serve([&](int turns) { return play(seat, turns); });
        });
    }
}

Contender Turns::contender(std::string name, int turns) {
    return {std::move(name), [this, turns] { return run_together(clients_, turns); }};
}

void Turns::await_turn(int seat) const {
    Semaphore& turn = turn_of_->at(seat);
    if (handover_ == Handover::spin) {
        while (!turn.try_wait())
            std::this_thread::yield();
    } else {
        turn.wait();
    }
    if (handover_ == Handover::pause)
        std::this_thread::sleep_for(1ms);
}

Samples Turns::play(int seat, int turns) {
    // The first and last turns are not counted: they overlap the giving of orders and reports.
    Samples times(turns + 2);
    for (double& time : times) {
        // Stamps differ between seats, so that the other's context cannot pass for ours.
        const Word stamp = last_stamp_ != 0 ? last_stamp_ + 1 : Word(seat + 1) << 48;
        Word found = 0;
        await_turn(seat);
        time = seconds_for([&] { found = design_->access(stamp); });
        expect("the client's last stamp", found, std::exchange(last_stamp_, stamp));
        design_->tidy();
        turn_of_->at((seat + 1) % seats).post();
    }
    return {times.begin() + 1, times.end() - 1};
}

Contender floor_contender(int turns) {
    const OneCore pinned;
    const auto floor = std::make_shared<Turns>(bare_userfaultfd(Turns::seats));
    return {"floor", [floor, round = floor->contender("floor", turns).round] { return round(); },
            true};
}

} // namespace devmap::tools::bench

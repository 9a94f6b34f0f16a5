#include "tests/daemon/server/neighbours.h"

#include "tests/support/shared.h"

namespace devmap::test {

Neighbours::Neighbours() : board_(make_shared_between_processes<Board>()) {
    for (std::size_t i = 0; i < programs_.size(); ++i) {
        counts_.push_back(programs_[i].start([board = board_, word = programs_[i].area[0], i] {
            while (!board->stop) {
                *word = *word + 1;
                ++board->stores[i];
                ::usleep(1000);
            }
            return std::int64_t{*word};
        }));
    }
}

void Neighbours::check_unharmed() {
    for (const auto& stores : board_->stores)
        CHECK(eventually([&stores, goal = stores + 5] { return stores >= goal; }));
    board_->stop = true;
    for (std::size_t i = 0; i < programs_.size(); ++i) {
        const std::int64_t in_device = counts_[i].get();
        CHECK(in_device == board_->stores[i]);
        programs_[i].exit();
    }
}

int open_error(Client& client) {
    return client.run([] { return devmap_open("stress0", O_RDWR) < 0 ? errno : 0; });
}

void check_nothing_is_left(const Daemon& daemon) {
    for (const char* total : {"clients", "opens", "handles", "pending_faults"}) {
        CAPTURE(total);
        CHECK(eventually([&] { return daemon.total(total) == 0; }));
    }
}

} // namespace devmap::test

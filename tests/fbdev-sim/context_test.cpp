// The driver's context switching, with real clients of a real daemon.
#include "tests/fbdev-sim/small_card.h"
#include "tests/support/client.h"
#include "tests/support/daemon.h"
#include "tests/support/shared.h"
#include "tests/support/test.h"

#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <thread>

namespace devmap::test {
namespace {

using namespace small_card;

const std::size_t page = ::sysconf(_SC_PAGESIZE);

/// Draws on one row until told to stop, flipping each pixel by a number that only this context's
/// registers hold. Returns whether the row came out as arithmetic says it should.
bool flip_row(int row, const std::atomic<bool>* stop) {
    fbsim* card = map_registers();
    fbsim_set_origin(card, 0, row);
    fbsim_set_clip(card, 0, row, width, row + 1);
    fbsim_set_rop(card, FBSIM_ROP_XOR);
    std::vector<std::uint32_t> expected(width);
    for (std::uint32_t count = 1; !*stop; ++count) {
        const std::uint32_t colour = count * 2654435761u + row;
        fbsim_set_foreground(card, colour);
        fbsim_fill(card, static_cast<int>(count % width), -1, 1, 3);
        expected[count % width] ^= colour;
    }
    fbsim_finish(card);
    return card->context.errors == 0 &&
           std::equal(expected.begin(), expected.end(), map_pixels() + std::ptrdiff_t{row} * width);
}

TEST_CASE("Busy clients lose no command, wherever a switch falls", "[modes]") {
    const Daemon daemon(card_with(",hold_us=200"));
    auto* stop = make_shared_between_processes<std::atomic<bool>>();
    std::vector<Client> clients(4);
    std::vector<Pending<bool>> results;
    results.reserve(clients.size());
    for (int row = 0; row < std::ssize(clients); ++row)
        results.push_back(clients[row].start([=] { return flip_row(row, stop); }));
    CHECK(eventually([] { return statistic("switches") >= 300; }));
    *stop = true;
    for (const Pending<bool>& result : results)
        CHECK(result.get());
}

TEST_CASE("Two threads with a context each lose no command", "[modes]") {
    const Daemon daemon(card_with(",hold_us=200"));
    auto* stop = make_shared_between_processes<std::atomic<bool>>();
    Client first;
    Client second = first.thread();
    const auto one = first.start([=] { return flip_row(0, stop); });
    const auto other = second.start([=] { return flip_row(1, stop); });
    CHECK(eventually([] { return statistic("switches") >= 100; }));
    *stop = true;
    CHECK(one.get());
    CHECK(other.get());
}

TEST_CASE("A private mapping starts afresh, and shared ones have one context", "[modes]") {
    const Daemon daemon(card_with());
    Client first, second, loner;
    fbsim* common = new_context(first, 11, MAP_SHARED);
    fbsim* same = second.run([] { return map_registers(MAP_SHARED); });
    CHECK(foreground(second, same) == 11);
    CHECK(statistic("switches") == 0);

    fbsim* own = loner.run([] { return map_registers(); });
    CHECK(foreground(loner, own) == UINT32_MAX);
    store_foreground(second, same, 12);
    store_foreground(loner, own, 33);
    CHECK(foreground(first, common) == 12);
    CHECK(foreground(loner, own) == 33);
}

TEST_CASE("The common context outlives its last mapping", "[modes]") {
    const Daemon daemon(card_with());
    Client first, second;
    fbsim* card = new_context(first, 11, MAP_SHARED);
    first.run([=] { ::munmap(card, sizeof *card); });
    new_context(second, 22);
    CHECK(foreground(first, first.run([] { return map_registers(MAP_SHARED); })) == 11);
}

TEST_CASE("A command that is half written survives a switch", "[modes]") {
    const Daemon daemon(card_with());
    Client first, second;
    fbsim* card = new_context(first, 5);
    first.run([=] {
        card->context.queue[0] = FBSIM_COMMAND(FBSIM_OP_FILL, 5);
        card->context.queue[3] = width;
    });
    fbsim* other = new_context(second, 6);
    second.run([=] { fbsim_fill(other, 1, 1, 1, 1); });
    CHECK(first.run([=] {
        card->context.queue[4] = height;
        card->context.head = 5;
        fbsim_finish(card);
        return screen_is(5);
    }));
}

TEST_CASE("Commands are drawn even if their client is killed", "[modes]") {
    const Daemon daemon(card_with());
    Client client, witness;
    fbsim* card = new_context(client, 7);
    client.run([=] { queue_long_work(card); });
    client.kill();
    REQUIRE(eventually([] { return statistic("contexts") == 0; }));
    CHECK(witness.run([] { return screen_is(7); }));
}

TEST_CASE("A child starts from its parent's live context, and then diverges", "[modes]") {
    const Daemon daemon(card_with());
    Client parent;
    fbsim* card = new_context(parent, 1);
    if (GENERATE(false, true)) {
        Client other;
        new_context(other, 9);
    }
    Client child = parent.fork();
    CHECK(foreground(child, card) == 1);
    store_foreground(child, card, 2);
    CHECK(foreground(parent, card) == 1);
    CHECK(foreground(child, card) == 2);
}

TEST_CASE("A child shares the common context", "[modes]") {
    const Daemon daemon(card_with());
    Client parent;
    fbsim* card = new_context(parent, 1, MAP_SHARED);
    Client child = parent.fork();
    store_foreground(child, card, 2);
    CHECK(foreground(parent, card) == 2);
}

TEST_CASE("Commands that are queued at a fork run once", "[modes]") {
    const Daemon daemon(card_with());
    Client parent;
    fbsim* card = new_context(parent, 3);
    parent.run([=] {
        queue_long_work(card);
        fbsim_set_foreground(card, 4);
    });
    Client child = parent.fork();
    child.run([=] { fbsim_finish(card); });
    CHECK(foreground(child, card) == 4);
    CHECK(parent.run([] { return screen_is(3); }));
}

TEST_CASE("The pieces of a cut mapping stay one context, in a child too", "[modes]") {
    if (3 * page > sizeof(fbsim_context))
        skip("with pages this large the context has no middle to cut");
    const Daemon daemon(card_with());
    Client parent, other;
    fbsim* card = new_context(parent, 1);
    volatile std::uint32_t* last = &card->context.queue[FBSIM_QUEUE_WORDS - 1];
    parent.run([=] {
        *last = 77;
        ::munmap((char*)&card->context + page, page);
    });
    new_context(other, 9);
    Client child = parent.fork();
    CHECK(statistic("contexts") == 3);

    for (Client* client : {&parent, &child}) {
        const std::uint64_t before = statistic("switches");
        CHECK(foreground(*client, card) == 1);
        CHECK(client->run([=] { return std::uint32_t{*last}; }) == 77);
        client->run([=] { *last = 78; });
        CHECK(statistic("switches") == before + 1);
    }
    // Both pieces must have been unloaded, or this store lands in the child's context.
    parent.run([=] { *last = 79; });
    CHECK(child.run([=] { return std::uint32_t{*last}; }) == 78);
}

TEST_CASE("What survives a cut at either end keeps the live registers", "[modes]") {
    const Daemon daemon(card_with());
    Client client, other;
    fbsim* card = new_context(client, 1);
    const bool at_head = GENERATE(true, false);
    client.run([=] {
        if (at_head)
            ::munmap(card, offsetof(fbsim, context));
        else
            ::munmap((char*)&card->context + page, sizeof card->context - page);
    });
    new_context(other, 9);
    CHECK(foreground(client, card) == 1);
}

TEST_CASE("A client that fills its registers with noise harms no other context", "[modes]") {
    const Daemon daemon(card_with(",hold_us=200"));
    auto* stop = make_shared_between_processes<std::atomic<bool>>();
    Client vandal, painter;
    const auto noise = vandal.start([=] {
        volatile fbsim_context& context = map_registers()->context;
        // Video memory is shared, so it is fair to keep off the painter's row.
        context.state.clip_top = 1;
        for (std::uint32_t random = 1; !*stop; random = random * 1664525 + 1013904223) {
            const std::uint32_t small = random >> 28;
            context.queue[(random >> 8) % FBSIM_QUEUE_WORDS] =
                FBSIM_COMMAND(FBSIM_OP_FILL + small % 8, small / 2);
            volatile std::uint32_t* counter = random >> 27 & 1 ? &context.head : &context.tail;
            *counter = random >> (small + 8);
        }
    });
    const auto result = painter.start([=] { return flip_row(0, stop); });
    CHECK(eventually([] { return statistic("switches") >= 100; }));
    *stop = true;
    noise.get();
    CHECK(result.get());
}

TEST_CASE("Video memory and status take one fault each and no switch, private or not", "[modes]") {
    const Daemon daemon(card_with());
    const int type = GENERATE(MAP_SHARED, MAP_PRIVATE);
    Client client;
    CHECK(client.run([=] {
        const std::size_t size = std::size_t{width} * height * 4;
        void* memory = ::devmap_mmap(nullptr, size, PROT_WRITE, type, open_card(), 0);
        std::memset(memory, 1, size);
        return map_registers(type)->status.magic == FBSIM_MAGIC;
    }));
    CHECK(device_status().at("faults") == 2);
    CHECK(device_status().at("switches") == 0);
    CHECK(client.run([] { return screen_is(0x01010101); }));
}

TEST_CASE("The owner keeps the card for the hold that the property gives", "[modes]") {
    const Daemon daemon(card_with(",hold_us=50000"));
    Client owner, waiter;
    const auto start = std::chrono::steady_clock::now();
    new_context(owner, 1);
    new_context(waiter, 2);
    CHECK(std::chrono::steady_clock::now() - start >= 50ms);
}

TEST_CASE("Without switching, a client finds what another left", "[modes]") {
    const Daemon daemon(card_with(",switching=0"));
    Client first, second;
    fbsim* card = new_context(first, 1);
    new_context(second, 2);
    CHECK(foreground(first, card) == 2);
}

TEST_CASE("Drawing goes on safely across mode changes", "[modes]") {
    const Daemon daemon(card_with());
    auto* stop = make_shared_between_processes<std::atomic<bool>>();
    Client painter, changer;
    fbsim* card = new_context(painter, 0x01020304);
    const auto painting = painter.start([=] {
        for (std::uint32_t fence = 1; !*stop; ++fence) {
            fbsim_fill(card, 0, 0, INT32_MAX, INT32_MAX);
            fbsim_copy(card, 1, 1, INT32_MAX, INT32_MAX, 0, 0);
            fbsim_fence(card, fence);
            fbsim_wait_fence(card, fence - 1);
        }
    });
    changer.run([] {
        const int node = open_card();
        for (std::uint32_t i = 1; i <= 16; ++i)
            set_mode(node, 2048 / i, 120 * i, 8 + i % 4 * 8);
        set_mode(node, width, height, 32);
    });
    *stop = true;
    painting.get();
    CHECK(painter.run([=] {
        fbsim_fill(card, 0, 0, width, height);
        fbsim_finish(card);
        return screen_is(0x01020304);
    }));
}

TEST_CASE("Commands that are queued before a mode change are drawn in the old mode", "[modes]") {
    const Daemon daemon(card_with());
    Client client;
    fbsim* card = new_context(client, 6);
    CHECK(client.run([=] {
        const int node = open_card();
        queue_long_work(card);
        set_mode(node, 8, 8, 8);
        return screen_is(6);
    }));
}

} // namespace
} // namespace devmap::test

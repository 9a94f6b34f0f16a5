// A client and a daemon of different ages agree on what both can do.
#include "libdevmap/wire/transport.h"
#include "tests/daemon/server/neighbours.h"

namespace devmap::test {
namespace {

constexpr wire::Hello hello{wire::magic, wire::version, wire::client_role};

/// The size of the daemon's answer to a Hello with this payload.
long welcome_size(const Daemon& daemon, wire::Bytes terms) {
    const os::Descriptor socket = os::connect_to(daemon.socket().c_str());
    wire::send(socket.get(), hello, -1, terms);
    std::array<std::byte, 512> buffer{};
    const long size = wire::receive_packet(socket.get(), buffer).size;
    const auto answer = wire::decode<wire::Order>(std::span(buffer).first(size));
    REQUIRE(answer);
    CHECK(std::get<wire::Welcome>(answer->message).error == 0);
    return size;
}

TEST_CASE("a client that sends no terms gets none, and one with longer terms is welcome") {
    const Daemon daemon({"--driver", "stress"});
    constexpr long bare = sizeof wire::Welcome::tag + sizeof(wire::Welcome);
    CHECK(welcome_size(daemon, {}) == bare);
    std::array<std::byte, 200> of_the_future{};
    of_the_future.fill(std::byte{0x7f});
    CHECK(welcome_size(daemon, of_the_future) == bare + long{sizeof(wire::Terms)});
}

TEST_CASE("the agreed terms are what the older side can do") {
    const Daemon daemon({"--driver", "stress"});
    const auto agreed = [&daemon](const wire::Terms& offered) {
        const wire::Greeting greeting =
            wire::greet(os::connect_to(daemon.socket().c_str()).get(), wire::client_role, offered);
        CHECK(greeting.error == 0);
        return std::pair(greeting.agreed.minor, greeting.agreed.capabilities);
    };
    CHECK(agreed({.minor = 999, .capabilities = ~std::uint64_t{0}}) ==
          std::pair(wire::our_terms.minor, wire::our_terms.capabilities));
    CHECK(agreed({}) == std::pair(0U, std::uint64_t{0}));
}

TEST_CASE("an inspector of another trace version gets the status, and no trace") {
    const Daemon daemon({"--driver", "stress"});
    const os::Descriptor socket = os::connect_to(daemon.socket().c_str());
    const wire::Greeting greeting =
        wire::greet(socket.get(), wire::inspector_role, {.trace_version = 999});
    REQUIRE(greeting.error == 0);
    CHECK(greeting.agreed.trace_version == wire::our_terms.trace_version);
    const auto error_for = [&socket](wire::Topic topic) {
        wire::send(socket.get(), wire::Inspect{topic});
        const auto answer = wire::receive<wire::Order>(socket.get());
        REQUIRE(answer.as<wire::Report>() != nullptr);
        return answer.as<wire::Report>()->error;
    };
    CHECK(error_for(wire::trace_topic) == EPROTONOSUPPORT);
    CHECK(error_for(wire::status_topic) == 0);
}

} // namespace
} // namespace devmap::test

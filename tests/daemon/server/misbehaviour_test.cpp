// Clients that break the rules harm only themselves. Each test has well-behaved neighbours at work.
#include "tests/daemon/server/neighbours.h"

#include "libdevmap/os/lease.h"
#include "libdevmap/wire/mailbox.h"
#include "libdevmap/wire/node_name.h"
#include "libdevmap/wire/transport.h"
#include "tests/support/files.h"
#include "tests/support/process.h"
#include "tests/support/shared.h"

#include <random>

#include <poll.h>
#include <sys/prctl.h>

namespace devmap::test {
namespace {

struct Street {
    Street() : descriptors(count_descriptors(daemon.pid())) { neighbours.emplace(); }

    /// Call when the culprit has gone.
    void check_all_is_well() {
        neighbours->check_unharmed();
        check_nothing_is_left(daemon);
        CHECK(eventually([this] { return count_descriptors(daemon.pid()) <= descriptors; }));
        CHECK(daemon.total("violations") == 0);
    }

    Daemon daemon{{"--driver", "stress", "--check"}};
    std::size_t descriptors;
    std::optional<Neighbours> neighbours;
};

/// Speaks the protocol without the library.
struct RawClient {
    explicit RawClient(const Daemon& daemon) : socket(os::connect_to(daemon.socket().c_str())) {
        REQUIRE(wire::greet(socket.get(), wire::client_role).error == 0);
    }

    os::Descriptor add_channel() const {
        auto [ours, theirs] = os::socket_pair();
        wire::send(socket.get(), wire::AddChannel{}, theirs.get());
        return std::move(ours);
    }

    /// Returns the descriptor.
    static os::Descriptor open(const os::Descriptor& channel) {
        wire::Open request{.flags = O_RDWR, .node = {"stress0"}};
        wire::send(channel.get(), request);
        return std::move(wire::receive<wire::Reply>(channel.get()).attachment);
    }

    bool is_disconnected() const {
        return eventually([this] {
            pollfd state{.fd = socket.get()};
            return ::poll(&state, 1, 0) == 1;
        });
    }

    os::Descriptor socket;
};

void send_bytes(const os::Descriptor& socket, std::string_view bytes) {
    ::send(socket.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
}

TEST_CASE("clients that are killed at any moment harm no one", "[modes]") {
    Street street;
    for (int round = 0; round < 12; ++round) {
        Client victim;
        victim.start([] {
            for (int i = 0; i < 100'000; ++i) {
                const int fd = devmap_open("stress0", O_RDWR);
                auto* word = static_cast<Word*>(
                    devmap_mmap(nullptr, pages(2), read_write, MAP_PRIVATE, fd, 0));
                *word = i;
                ::munmap(const_cast<std::int64_t*>(word), pages(2));
                ::close(fd);
            }
        });
        ::usleep(300 * round * round);
        victim.kill();
    }
    street.check_all_is_well();
}

TEST_CASE("a client that is stopped, as owner or with a call unanswered, harms no one", "[uffd]") {
    Street street;
    {
        Program stopped;
        stopped.start([word = stopped.area[0], fd = stopped.fd()] {
            stress_census census{};
            for (int i = 0; i < 10'000'000; ++i) {
                *word = i;
                devmap_ioctl(fd, STRESS_CENSUS, &census);
            }
        });
        for (int round = 0; round < 3; ++round) {
            stopped.stop();
            const long switches = street.daemon.total("switches");
            CHECK(eventually([&] { return street.daemon.total("switches") > switches + 10; }));
            stopped.resume();
        }
    }
    street.check_all_is_well();
}

TEST_CASE("garbage ends only the connection that sent it, and is not echoed raw", "[modes]") {
    Street street;
    ::prctl(PR_SET_NAME, "\x1b[2J\nevil");
    for (const std::string& garbage :
         {std::string("GET / HTTP/1.0\r\n\r\n"), std::string(1, '\0'), std::string(150'000, 'x')}) {
        const RawClient on_connection(street.daemon);
        send_bytes(on_connection.socket, garbage);
        CHECK(on_connection.is_disconnected());

        const RawClient on_channel(street.daemon);
        const os::Descriptor channel = on_channel.add_channel();
        send_bytes(channel, garbage);
        CHECK(on_channel.is_disconnected());

        const os::Descriptor stranger = os::connect_to(street.daemon.socket().c_str());
        send_bytes(stranger, garbage);
        CHECK(wire::receive<wire::Order>(stranger.get()).error == EIO);
    }
    CHECK(street.daemon.logs("(\\x1b[2J\\x0aevil)"));
    CHECK_FALSE(contains(street.daemon.log(), "\x1b"));
    street.check_all_is_well();
}

/// A well-formed message whose fields are drawn from values that are likely to matter.
template <typename Message>
Message scrambled(std::mt19937_64& dice, std::uint64_t open) {
    const std::array<std::uint64_t, 9> values{
        0, 1, 2, 3, 4096, 8192, open, 0x7ffffffffffff000, UINT64_MAX};
    std::array<std::uint64_t, sizeof(Message) / 8 + 1> words{};
    for (std::uint64_t& word : words)
        word = values[dice() % values.size()];
    if (dice() % 2 == 0)
        words[0] = open;
    Message message{};
    std::memcpy(static_cast<void*>(&message), words.data(), sizeof message);
    return message;
}

template <typename... Messages>
void send_scrambled(const os::Descriptor& socket, std::mt19937_64& dice, std::uint64_t open) {
    std::uint64_t choice = dice() % sizeof...(Messages);
    ((choice-- == 0 && wire::offer(socket.get(), scrambled<Messages>(dice, open))), ...);
}

TEST_CASE("well-formed nonsense harms no one", "[uffd][container]") {
    Street street;
    std::mt19937_64 dice(1);
    for (int round = 0; round < 150; ++round) {
        const RawClient client(street.daemon);
        os::Lease lease;
        wire::send(client.socket.get(), wire::Attach{}, lease.take().get());
        const os::Descriptor channel = client.add_channel();
        const os::Descriptor node = RawClient::open(channel);
        REQUIRE(node);
        const std::uint64_t open = wire::name_of_descriptor(node.get())->open;
        wire::send(
            channel.get(),
            wire::Map{open, 1, 4096, {0, 8192}, read_write, MAP_SHARED, wire::mprotect_engine});
        while (wire::receive<wire::Reply>(channel.get()).as<wire::Backing>() != nullptr) {
        }
        for (int i = 0; i < 6; ++i) {
            send_scrambled<wire::Fault, wire::Unmapped, wire::Moved, wire::Done>(client.socket,
                                                                                 dice, open);
            send_scrambled<wire::Map, wire::Ioctl, wire::Transfer, wire::Seek, wire::Fork,
                           wire::Copied, wire::Interrupt>(client.add_channel(), dice, open);
        }
        lease.give_up();
    }
    street.check_all_is_well();
}

os::Descriptor make_mailbox_file(int seals, std::size_t size = sizeof(wire::Mailbox)) {
    os::Descriptor file(::memfd_create("mailbox", MFD_ALLOW_SEALING));
    REQUIRE(::ftruncate(file.get(), static_cast<off_t>(size)) == 0);
    REQUIRE(::fcntl(file.get(), F_ADD_SEALS, seals) == 0);
    return file;
}

TEST_CASE("a mailbox that could shrink, or cannot be written, is refused", "[container]") {
    Street street;
    constexpr int right = F_SEAL_SHRINK | F_SEAL_SEAL;
    for (const os::Descriptor& wrong :
         {make_mailbox_file(F_SEAL_SEAL), make_mailbox_file(right, 4096),
          make_mailbox_file(right | F_SEAL_WRITE), os::Descriptor(::open("/dev/zero", O_RDWR))}) {
        const RawClient client(street.daemon);
        wire::send(client.socket.get(), wire::AddMailbox{}, wrong.get());
        CHECK(client.is_disconnected());
    }
    CHECK(street.daemon.logs("wrong descriptor for its mailbox"));
    street.check_all_is_well();
}

TEST_CASE("a client that scribbles in its mailbox while it faults harms no one", "[modes]") {
    Street street;
    for (unsigned seed = 1; seed <= 3; ++seed) {
        Program vandal(Client(Engine::mprotect), "stress0");
        const std::string maps = read_file("/proc/" + std::to_string(vandal.pid()) + "/maps");
        const std::size_t line = maps.rfind('\n', maps.find("mailbox of devmap")) + 1;
        auto* words =
            reinterpret_cast<volatile std::uint32_t*>(std::stoull(maps.substr(line), nullptr, 16));
        const pid_t pid = vandal.pid();
        User faulter = vandal.thread();
        faulter.start([word = vandal.area[0]] {
            for (int i = 0; i < 100'000'000; ++i)
                fault_of_write(word);
        });
        vandal.start([=] {
            std::mt19937 dice(seed);
            for (int i = 0; i < 3'000'000; ++i)
                words[dice() % 160] = dice() % 2 == 0 ? dice() % 6 : dice();
            ::kill(pid, SIGKILL);
        });
        CHECK(vandal.wait() != 0);
    }
    street.check_all_is_well();
}

TEST_CASE("the wrong descriptor ends only the connection that sent it", "[modes]") {
    Street street;
    const os::Descriptor null(::open("/dev/null", O_RDWR));
    const auto stream = os::socket_pair(SOCK_STREAM);
    for (const int wrong : {-1, null.get(), stream[0].get()}) {
        const RawClient as_lease(street.daemon);
        wire::send(as_lease.socket.get(), wire::Attach{}, wrong);
        CHECK(as_lease.is_disconnected());

        const RawClient as_channel(street.daemon);
        wire::send(as_channel.socket.get(), wire::AddChannel{}, wrong);
        CHECK(as_channel.is_disconnected());

        const RawClient as_userfaultfd(street.daemon);
        os::Lease lease;
        wire::send(as_userfaultfd.socket.get(), wire::Attach{}, lease.take().get());
        wire::send(as_userfaultfd.socket.get(), wire::Watch{}, wrong);
        CHECK(as_userfaultfd.is_disconnected());
        lease.give_up();
    }
    CHECK(street.daemon.logs("wrong descriptor"));
    street.check_all_is_well();
}

TEST_CASE("a client that floods, and never reads its replies, is sent away", "[modes]") {
    Street street;
    {
        const RawClient caller(street.daemon);
        const os::Descriptor channel = caller.add_channel();
        for (int i = 0; i < 10'000 && wire::send(channel.get(), wire::Seek{}) == 0; ++i) {
        }
        CHECK(caller.is_disconnected());

        const RawClient faulter(street.daemon);
        for (std::uint32_t i = 0;
             i < 1'000'000 &&
             wire::send(faulter.socket.get(), wire::Fault{.mapping = 9, .thread = i}) == 0;
             ++i) {
        }
        CHECK(faulter.is_disconnected());
    }
    street.check_all_is_well();
}

TEST_CASE("silent connections keep no one out", "[modes]") {
    Street street;
    {
        std::vector<os::Descriptor> silent(300);
        for (os::Descriptor& socket : silent)
            socket = os::connect_to(street.daemon.socket().c_str());
        const RawClient silent_after_hello(street.daemon);
        Program newcomer;
        newcomer.write(newcomer.area[0], 3);
        CHECK(newcomer.read(newcomer.area[0]) == 3);
        CHECK(count_descriptors(street.daemon.pid()) < street.descriptors + 60);
    }
    street.check_all_is_well();
}

TEST_CASE("a client of another protocol version is told so") {
    Daemon daemon({"--driver", "stress"});
    const os::Descriptor socket = os::connect_to(daemon.socket().c_str());
    const std::array<std::byte, 40> fields_of_the_future{};
    wire::send(socket.get(), wire::Hello{wire::magic, wire::version + 1}, -1, fields_of_the_future);
    const auto answer = wire::receive<wire::Order>(socket.get());
    REQUIRE(answer.as<wire::Welcome>() != nullptr);
    CHECK(answer.as<wire::Welcome>()->error == EPROTONOSUPPORT);
    CHECK(answer.as<wire::Welcome>()->version == wire::version);
    CHECK(daemon.logs("speaks protocol " + std::to_string(wire::version + 1)));
}

TEST_CASE("a busy client that closes or overwrites the library's descriptors harms only itself",
          "[modes]") {
    Street street;
    const TempDir directory;
    const os::Descriptor diary(::open((directory / "diary").c_str(), O_RDWR | O_CREAT, 0600));
    for (const bool overwrites : {false, true}) {
        auto* stop = make_shared_between_processes<std::atomic<bool>>();
        Program culprit;
        culprit.run([word = culprit.area[0], file = diary.get(), overwrites] {
            *word = -1;
            // The library keeps its own out of the program's way, from 200 up.
            for (int fd = 200; fd < 220; ++fd)
                overwrites ? ::dup2(file, fd) : ::close(fd);
        });
        const auto signal = culprit.start([word = culprit.area[0], stop] {
            return fault_of([=] {
                       while (!*stop && *word == -1)
                           *word = -1;
                       CHECK(stop->load());
                   })
                .signal;
        });
        const long switches = street.daemon.total("switches");
        CHECK(eventually([&] { return street.daemon.total("switches") > switches + 30; }));
        *stop = true;
        // It works on in its own context until the library is needed, and then gets SIGBUS.
        CHECK((signal.get() == 0 || signal.get() == SIGBUS));
        CHECK(eventually([&] { return open_error(culprit) == 0; }));
    }
    CHECK(read_file(directory / "diary").empty());
    street.check_all_is_well();
}

TEST_CASE("a client is given only the memory that it maps", "[uffd]") {
    const Daemon daemon({"--driver", "stress"});
    const RawClient client(daemon);
    const os::Descriptor node = RawClient::open(client.add_channel());
    CHECK(os::system_call(SYS_mmap, nullptr, pages(1), PROT_READ, MAP_SHARED, node.get(), 0) < 0);

    // Nor does the library keep a descriptor of what it has mapped.
    const Program program;
    const std::string directory = "/proc/" + std::to_string(program.pid()) + "/fd/";
    const Words descriptors = list_directory(directory);
    CHECK_FALSE(descriptors.empty());
    for (const std::string& name : descriptors) {
        std::array<char, 256> target{};
        CHECK(::readlink((directory + name).c_str(), target.data(), target.size() - 1) > 0);
        CHECK_FALSE(contains(target.data(), "memfd:devmap"));
    }
}

} // namespace
} // namespace devmap::test

// devmapd: wires the parts together, and sees them through start-up and shutdown.
#include "common/error.h"
#include "common/installation.h"
#include "daemon/model/model.h"
#include "daemon/server/background.h"
#include "daemon/server/pid_file.h"
#include "daemon/server/reception.h"
#include "daemon/server/server.h"

#include <csignal>

#include <fcntl.h>
#include <sys/resource.h>

namespace devmap::daemon {
namespace {

/// A driver that sleeps for ever, or an owner that is stopped, must not keep the daemon from
/// ending.
constexpr Duration patience_with_shutdown = std::chrono::seconds(3);

void raise_descriptor_limit() {
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &limit);
}

/// If one of the three were closed, some descriptor of ours would get its number, and the log.
void fill_standard_streams() {
    for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
        if (::fcntl(stream, F_GETFD) < 0)
            ::open("/dev/null", O_RDWR);
    }
}

/// systemd's protocol: one datagram to the socket that it names.
void tell_service_manager(std::string_view state) {
    const char* path = std::getenv("NOTIFY_SOCKET");
    sockaddr_un address{};
    if (path == nullptr || os::make_address(path, address) != 0)
        return;
    if (*path == '@')
        address.sun_path[0] = '\0';
    const os::Descriptor socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    ::sendto(socket.get(), state.data(), state.size(), MSG_DONTWAIT,
             reinterpret_cast<sockaddr*>(&address),
             static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + std::strlen(path)));
}

std::shared_ptr<os::DeviceMemory> provide(const RegisterOption& set) {
    if (!set.model.empty())
        return model::load(os::model_path(set.model));
    return set.file.empty() ? os::DeviceMemory::allocate(*set.size)
                            : os::DeviceMemory::open(set.file, set.offset, set.size);
}

ddi::DeviceSpec provide(const DriverOption& option) {
    ddi::DeviceSpec spec{.driver_path = os::driver_path(option.driver),
                         .properties = option.properties,
                         .allows_missing = option.allows_missing};
    for (const RegisterOption& set : option.register_sets)
        spec.register_sets.push_back(provide(set));
    return spec;
}

class Daemon {
public:
    explicit Daemon(const Options& options)
        : options_(options),
          background_(options.background ? std::optional<Background>(std::in_place) : std::nullopt),
          pid_file_(options.pid_file), access_(options.group),
          listener_(options.socket, access_.group()), loop_(scheduler_), kernel_(scheduler_, bus_),
          mapper_(kernel_, {options.check, options.limits.mappings, options.limits.faults}),
          server_(options, loop_, kernel_, mapper_) {
        kernel_.watch_descriptor = [this](int descriptor, std::function<void()> on_ready) {
            return std::make_shared<ControlWatch>(loop_, descriptor, std::move(on_ready));
        };
    }

    int run() {
        for (const int signal : {SIGINT, SIGTERM})
            loop_.on_signal(signal, [this] { ask_to_stop(); });
        scheduler_.spawn([this] {
            serve();
            shut_down();
        });
        loop_.run();
        return exit_status_;
    }

private:
    void serve() {
        try {
            for (const DriverOption& driver : options_.drivers)
                kernel_.attach(provide(driver));
            const Reception reception(server_, listener_, access_);
            announce();
            stop_requests_.wait_until([this] { return should_stop_; });
        } catch (const std::exception& error) {
            log::error("{}", os::message_of(error));
            exit_status_ = 1;
            ask_to_stop();
        }
    }

    void announce() {
        std::string nodes;
        for (const ddi::NodeInfo& node : kernel_.nodes())
            nodes += (nodes.empty() ? "" : ", ") + node.name;
        log::info("serving {} on {}", nodes.empty() ? "no nodes" : nodes, listener_.path());
        log::debug("faults come through {}", loop_.fault_path());
        tell_service_manager("READY=1");
        if (background_ && !should_stop_)
            background_->detach();
    }

    void ask_to_stop() {
        if (std::exchange(should_stop_, true))
            return;
        stop_requests_.notify_all();
        scheduler_.spawn_surely([this] {
            if (stopped_.wait(Clock::now() + patience_with_shutdown) == fiber::Wake::timed_out)
                leave_as_it_is();
            loop_.stop();
        });
    }

    void shut_down() {
        tell_service_manager("STOPPING=1");
        server_.stop();
        kernel_.detach_all();
        mapper_.umem.report_leaks();
        // The fiber that waits for this must have started, and the clients' last ones ended.
        fiber::yield();
        stopped_.notify_all();
    }

    /// Fibers are asleep in the middle of things, so nothing can safely be destroyed.
    [[noreturn]] void leave_as_it_is() {
        log::warning("a driver is still asleep, or an owner stopped; exiting without detaching");
        listener_.withdraw();
        pid_file_.remove();
        ::_exit(exit_status_);
    }

    const Options& options_;
    std::optional<Background> background_; ///< It forks, and so comes before all else.
    PidFile pid_file_;
    AccessControl access_;
    Listener listener_;
    fiber::Scheduler scheduler_;
    EventLoop loop_;
    os::Bus bus_;
    ddi::Kernel kernel_;
    ddi::Mapper mapper_;
    Server server_;

    bool should_stop_ = false;
    fiber::WaitQueue stop_requests_;
    fiber::WaitQueue stopped_;
    int exit_status_ = 0;
};

} // namespace
} // namespace devmap::daemon

int main(int argc, char** argv) try {
    using namespace devmap;
    const auto parsed = daemon::parse_options(argc, argv);
    if (const int* status = std::get_if<int>(&parsed))
        return *status;
    const auto& options = std::get<daemon::Options>(parsed);
    log::set_level(options.log_level);
    std::signal(SIGPIPE, SIG_IGN);
    daemon::fill_standard_streams();
    daemon::raise_descriptor_limit();
    return daemon::Daemon(options).run();
} catch (const std::exception& error) {
    devmap::log::error("{}", devmap::os::message_of(error));
    return 1;
}

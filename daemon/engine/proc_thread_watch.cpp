#include "daemon/engine/proc_thread_watch.h"

#include "libdevmap/os/proc.h"

namespace devmap::engine {

std::optional<core::ThreadWatch::Sample> ProcThreadWatch::sample(ThreadId thread) {
    if (thread != thread_) {
        thread_ = thread;
        statistics_ = os::open_proc(peer_->pid(), "task/", raw(thread), "/schedstat");
    }
    std::array<char, 80> buffer{};
    const std::string_view text = os::read_text(statistics_, buffer);

    // Nanoseconds run, nanoseconds waited, times run. All are 0 if the kernel keeps no count.
    std::array<std::uint64_t, 3> fields{};
    const char* next = text.data();
    const char* end = text.data() + text.size();
    for (std::uint64_t& field : fields)
        next = std::min(std::from_chars(next, end, field).ptr + 1, end);
    if (fields[2] == 0)
        return std::nullopt;
    return Sample{.runs = fields[2], .run_time = std::chrono::nanoseconds(fields[0])};
}

core::ThreadWatch::State ProcThreadWatch::state(ThreadId thread) {
    // "812 (name) R ...", where the name may hold anything.
    std::array<char, 64> buffer{};
    const std::string_view text =
        os::read_text(os::open_proc(peer_->pid(), "task/", raw(thread), "/stat"), buffer);
    const std::size_t name_end = text.rfind(") ");
    const std::string_view rest =
        name_end == std::string_view::npos ? "" : text.substr(name_end + 2);
    if (rest.starts_with('R'))
        return State::runnable;
    return rest.starts_with('S') || rest.starts_with('D') ? State::asleep : State::stopped;
}

} // namespace devmap::engine

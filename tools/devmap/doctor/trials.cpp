#include "tools/devmap/doctor/trials.h"

#include "common/error.h"
#include "libdevmap/os/lease.h"
#include "libdevmap/os/proc.h"
#include "libdevmap/os/userfaultfd.h"
#include "tools/devmap/observe/snapshot.h"
#include "tools/devmap/shared/child_process.h"
#include "tools/devmap/shared/private_daemon.h"

#include <liburing.h>

#include <thread>

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

namespace devmap::tools::observe {
namespace {

namespace userfaultfd = os::userfaultfd;
using userfaultfd::Faults;

int in_child(const std::function<int()>& trial) {
    os::ChildProcess child([&trial] {
        try {
            // A core file would be something left behind.
            const rlimit none{};
            ::setrlimit(RLIMIT_CORE, &none);
            return trial();
        } catch (const std::system_error& error) {
            return error.code().value();
        }
    });
    const std::optional<int> status = child.wait_for(std::chrono::seconds(10));
    if (!status)
        return ETIMEDOUT;
    return WIFEXITED(*status) ? WEXITSTATUS(*status) : ENOSYS;
}

/// One page that exists, in a file that is sealed as device memory is.
os::Descriptor make_sealed_page() {
    os::Descriptor file(::memfd_create("devmap-trial", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    if (!file || ::fallocate(file.get(), 0, 0, static_cast<off_t>(os::page_size())) != 0 ||
        ::pwrite(file.get(), "", 1, 0) != 1 ||
        ::fcntl(file.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) != 0)
        os::fail("cannot make shared memory");
    return file;
}

/// Gives `trial` a userfaultfd, and a page of device memory that it watches. The mapping goes with
/// the child: munmap would wait for its event to be read.
int with_watched_page(Faults faults, int (*trial)(int watcher, char* page)) {
    return in_child([faults, trial] {
        const os::Descriptor watcher = userfaultfd::create(faults);
        if (!watcher)
            return watcher.error();
        const os::Descriptor memory = make_sealed_page();
        void* page =
            ::mmap(nullptr, os::page_size(), PROT_READ | PROT_WRITE, MAP_SHARED, memory.get(), 0);
        if (page == MAP_FAILED)
            return errno;
        const int error = userfaultfd::watch(watcher.get(), std::uintptr_t(page), os::page_size());
        return error != 0 ? error : trial(watcher.get(), static_cast<char*>(page));
    });
}

/// Has a thread run `store`, which must fault, and leave 1 in the page once that is loaded.
int serve_fault(int watcher, char* page, void (*store)(char*)) {
    std::thread storer(store, page);
    pollfd fault{.fd = watcher, .events = POLLIN};
    std::array<uffd_msg, 1> event{};
    if (::poll(&fault, 1, 5000) != 1 || userfaultfd::read_events(watcher, event) != 1)
        ::_exit(ENOTSUP);
    if (const long done = userfaultfd::install(watcher, std::uintptr_t(page), os::page_size());
        done < 0)
        ::_exit(static_cast<int>(-done));
    storer.join();
    return *page == 1 ? 0 : ENOTSUP;
}

} // namespace

int try_shared_memory() {
    return in_child([] {
        os::Lease lease;
        const os::Descriptor file = lease.take();
        if (!file)
            return file.error();
        make_sealed_page();
        return os::lease_is_held(file.get()) ? 0 : ENOTSUP;
    });
}

int try_user_faults() {
    return with_watched_page(Faults::user_mode, [](int watcher, char* page) {
        return serve_fault(watcher, page, [](char* target) { *target = 1; });
    });
}

int try_kernel_faults() {
    return with_watched_page(Faults::user_and_kernel_mode, [](int watcher, char* page) {
        return serve_fault(watcher, page, [](char* target) {
            std::array<int, 2> ends{};
            if (::pipe(ends.data()) != 0 || ::write(ends[1], "\1", 1) != 1 ||
                ::read(ends[0], target, 1) != 1)
                ::_exit(errno);
        });
    });
}

int try_poison() {
    return with_watched_page(Faults::user_mode, [](int watcher, char* page) {
        return userfaultfd::poison(watcher, std::uintptr_t(page), os::page_size());
    });
}

int try_page_mover() {
    return in_child([] {
        // The caller reports the result, so the daemon's own words are not wanted.
        ::dup2(::open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO);
        try {
            const PrivateDaemon daemon({"--driver", "crc"});
            return take_snapshot().offers_uffd ? 0 : ENOTSUP;
        } catch (const std::runtime_error&) {
            return ECHILD;
        }
    });
}

int try_io_uring() {
    return in_child([] {
        io_uring ring{};
        if (const int result = io_uring_queue_init(1, &ring, 0); result != 0)
            return -result;
        // Repeating polls came with this feature, in Linux 5.13.
        if ((ring.features & IORING_FEAT_RSRC_TAGS) == 0)
            return ENOTSUP;
        io_uring_prep_nop(io_uring_get_sqe(&ring));
        return -std::min(io_uring_submit_and_wait(&ring, 1), 0);
    });
}

int try_schedstat() {
    std::array<char, 80> buffer{};
    const std::string_view text =
        os::read_text(os::open_proc("self", "task/", ::getpid(), "/schedstat"), buffer);
    return text.empty() || text.ends_with(" 0\n") ? ENOTSUP : 0;
}

} // namespace devmap::tools::observe

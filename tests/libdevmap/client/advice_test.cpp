// Calls that advise on, pin, lock, dump or share pages must not reach around the switch.
#include "libdevmap/os/descriptor.h"
#include "tests/libdevmap/client/rig.h"

#include <atomic>
#include <thread>

#include <aio.h>
#include <linux/aio_abi.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/uio.h>

namespace devmap::test {
namespace {

constexpr int collapse = 25; // MADV_COLLAPSE, of Linux 6.1

TEST_CASE("no advice changes any context, however it is given", "[modes]") {
    const Unit unit;
    Word* mine = unit.map();
    Word* rivals = unit.map();
    const os::Descriptor self(os::system_call(SYS_pidfd_open, ::getpid(), 0));
    const iovec part{plain(mine), static_cast<std::size_t>(pages(1))};
    const std::array<std::function<void(int)>, 4> ways{
        [&](int advice) { ::madvise(part.iov_base, part.iov_len, advice); },
        [&](int advice) { ::posix_madvise(part.iov_base, part.iov_len, advice); },
        [&](int advice) { ::syscall(SYS_madvise, part.iov_base, part.iov_len, advice); },
        [&](int advice) { ::syscall(SYS_process_madvise, self.get(), &part, 1, advice, 0); }};
    for (int advice = 0; advice < 110; ++advice) {
        for (const auto& advise : ways) {
            CAPTURE(advice);
            *mine = 1000 + advice;
            *rivals = 2000 + advice;
            advise(advice);
            REQUIRE(*rivals == 2000 + advice);
            REQUIRE(*mine == 1000 + advice);
        }
    }
    CHECK(errno_of(::madvise(plain(mine), pages(1), MADV_REMOVE)) == EINVAL);
    CHECK(errno_of(::madvise(plain(mine), pages(1), MADV_WILLNEED)) == 0);
    CHECK(errno_of(::remap_file_pages(plain(mine), pages(1), 0, 1, 0)) == EINVAL);
}

TEST_CASE("advice on a range reaches the ordinary memory around a mapping", "[modes]") {
    const Unit unit;
    auto* around = static_cast<char*>(
        ::mmap(nullptr, pages(3), read_write, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    Word* context = unit.map(pages(1), around + pages(1));
    around[0] = around[pages(2)] = 1;
    *context = 7;
    CHECK(::madvise(around, pages(3), MADV_DONTNEED) == 0);
    CHECK(around[0] + around[pages(2)] == 0);
    CHECK(*context == 7);
}

TEST_CASE("MADV_DONTFORK keeps a mapping from children, and MADV_DOFORK opens no back door",
          "[modes]") {
    const Unit unit;
    Word* kept = unit.map();
    Word* given = unit.map();
    *kept = 1;
    *given = 2;
    REQUIRE(::madvise(plain(kept), pages(1), MADV_DONTFORK) == 0);
    const auto is_mapped = [](Word* word) {
        return os::system_call(SYS_msync, word, pages(1), MS_ASYNC) == 0;
    };
    CHECK(in_child([&] { return is_mapped(kept) ? 100 : static_cast<int>(*given); }) == 2);
    REQUIRE(::madvise(plain(kept), pages(1), MADV_DOFORK) == 0);
    const pid_t raw_child = ::_Fork();
    if (raw_child == 0)
        ::_exit(is_mapped(kept) ? 1 : 0);
    int status = -1;
    ::waitpid(raw_child, &status, 0);
    CHECK(status == 0);
    CHECK(in_child([&] { return static_cast<int>(*kept); }) == 1);
}

TEST_CASE("locking a mapping succeeds, and takes the device from no one", "[modes]") {
    const Unit unit;
    Word* mine = unit.map();
    *unit.map() = 5;
    const long switches = unit.daemon.total("switches");
    CHECK(errno_of(::mlock(plain(mine), pages(1))) == 0);
    CHECK(errno_of(::mlock2(plain(mine), pages(1), 0)) == 0);
    CHECK(unit.daemon.total("switches") == switches);
    CHECK(*mine == 0);
    CHECK(errno_of(::munlock(plain(mine), pages(1))) == 0);
}

TEST_CASE("contexts survive a huge page that raw system calls have made", "[uffd]") {
    const std::size_t huge = pages(pages(1) / 8);
    const Unit unit(std::to_string(2 * huge));
    const auto room = reinterpret_cast<std::uintptr_t>(
        ::mmap(nullptr, 3 * huge, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    void* aligned = reinterpret_cast<void*>((room + huge) & ~(huge - 1));
    std::memset(::mmap(aligned, huge, PROT_READ | PROT_WRITE,
                       MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0),
                1, huge);
    if (::madvise(aligned, huge, collapse) != 0 && errno == EINVAL)
        skip("this kernel makes no huge page of shared memory");
    Word* mine = unit.map(2 * huge, aligned);
    Word* rivals = unit.map();
    const std::size_t words_per_page = pages(1) / sizeof(Word);
    for (std::int64_t round = 1; round <= 3; ++round) {
        for (std::size_t word = 100; word < huge / sizeof(Word); word += words_per_page)
            mine[word] = round;
        os::system_call(SYS_madvise, mine, 2 * huge, MADV_HUGEPAGE);
        // This fails once the file has the huge page, since that cannot be installed.
        os::system_call(SYS_madvise, mine, huge, collapse);
        *mine = 1000 + round;
        *rivals = 2000 + round;
        CHECK(*mine == 1000 + round);
        CHECK(*rivals == 2000 + round);
        for (std::size_t word = 100; word < huge / sizeof(Word); word += words_per_page)
            REQUIRE(mine[word] == round);
    }

    // And while they are made as fast as the kernel can.
    std::atomic<bool> is_done{false};
    std::thread collapser([&] {
        for (int i = 0; i < 1'000'000 && !is_done; ++i)
            os::system_call(SYS_madvise, mine, huge, collapse);
    });
    Word* last = mine + huge / sizeof(Word) - 1;
    for (Word* word : {mine, rivals, last})
        *word = 0;
    for (int i = 0; i < 300; ++i) {
        *mine = *mine + 1;
        *last = *last + 1;
        *rivals = *rivals + 2;
    }
    is_done = true;
    collapser.join();
    CHECK(*mine == 300);
    CHECK(*last == 300);
    CHECK(*rivals == 600);
}

os::Descriptor direct_file() {
    const std::string path = scratch_path("direct");
    write_file(path, std::string(pages(1), 'x'));
    os::Descriptor file(::open(path.c_str(), O_RDWR | O_DIRECT));
    if (!file)
        skip("this file system has no direct I/O");
    return file;
}

TEST_CASE("a direct read lands in its own context while a rival takes the device", "[modes]") {
    const Unit unit;
    const os::Descriptor file = direct_file();
    Word* mine = unit.map();
    Word* rivals = unit.map();
    std::atomic<bool> is_done{false};
    std::atomic<int> strays{0};
    std::thread rival([&] {
        for (std::int64_t count = 0; !is_done && count < 100'000'000; ++count) {
            strays += *rivals != count ? 1 : 0;
            *rivals = count + 1;
        }
    });
    const iovec part{plain(mine), static_cast<std::size_t>(pages(1))};
    int arrivals = 0;
    for (int i = 0; i < 300; ++i) {
        *mine = 0;
        const long size = i % 2 == 0 ? ::pread(file.get(), part.iov_base, part.iov_len, 0)
                                     : ::preadv(file.get(), &part, 1, 0);
        arrivals += size == pages(1) && *mine == 0x7878787878787878 ? 1 : 0;
    }
    is_done = true;
    rival.join();
    CHECK(arrivals == 300);
    CHECK(strays == 0);
}

TEST_CASE("calls that would keep a page pinned fail with EFAULT", "[modes]") {
    const Unit unit;
    const os::Descriptor file = direct_file();
    Word* mine = unit.map();
    *mine = 1;
    const iovec part{plain(mine), static_cast<std::size_t>(pages(1))};
    std::array<int, 2> pipe{};
    REQUIRE(::pipe(pipe.data()) == 0);
    CHECK(errno_of(::vmsplice(pipe[1], &part, 1, 0)) == EFAULT);
    CHECK(errno_of(::syscall(SYS_pread64, file.get(), mine, pages(1), 0)) == EFAULT);
    std::int64_t word = 0;
    const iovec local{&word, sizeof word};
    CHECK(errno_of(::process_vm_writev(::getpid(), &local, 1, &part, 1, 0)) == EFAULT);

    aiocb request{.aio_fildes = file.get(), .aio_buf = mine, .aio_nbytes = part.iov_len};
    CHECK(errno_of(::aio_read(&request)) == EFAULT);
    iocb block{.aio_lio_opcode = IOCB_CMD_PREAD,
               .aio_fildes = static_cast<std::uint32_t>(file.get()),
               .aio_buf = reinterpret_cast<std::uintptr_t>(mine),
               .aio_nbytes = part.iov_len};
    iocb* blocks = &block;
    CHECK(errno_of(::syscall(SYS_io_submit, 0, 1, &blocks)) == EFAULT);
    CHECK(errno_of(::syscall(SYS_io_uring_register, -1, 0, &part, 1)) == EFAULT);
    CHECK(*mine == 1);
}

TEST_CASE("shared memory that is attached over a mapping is left alone", "[modes]") {
    const Unit unit;
    Word* covered = unit.map();
    *covered = 1;
    const int id = ::shmget(IPC_PRIVATE, pages(1), 0600);
    void* attached = ::shmat(id, plain(covered), SHM_REMAP);
    ::shmctl(id, IPC_RMID, nullptr);
    REQUIRE(attached == plain(covered));
    *covered = 2;
    *unit.map() = 3;
    CHECK(*covered == 2);
    CHECK(eventually([&] { return unit.daemon.total("mappings") == 1; }));
}

TEST_CASE("a mapping is left out of core files, whatever the program asks", "[modes]") {
    const Unit unit;
    Word* mine = unit.map();
    *mine = 1;
    ::madvise(plain(mine), pages(1), MADV_DODUMP);
    // The kernel and gdb both go by this flag. Where a core file goes is the machine's affair.
    const std::string areas = read_file("/proc/self/smaps");
    std::array<char, 32> start{};
    std::snprintf(start.data(), start.size(), "\n%lx-", reinterpret_cast<unsigned long>(mine));
    const std::size_t flags = areas.find("VmFlags:", areas.find(start.data()));
    REQUIRE(flags != std::string::npos);
    CHECK(contains(areas.substr(flags, areas.find('\n', flags) - flags), " dd"));
}

} // namespace
} // namespace devmap::test

// A refused access ends, in whatever state its process is.
#include "tests/libdevmap/client/rig.h"

#include <csignal>

#include <sched.h>

namespace devmap::test {
namespace {

/// Pages that mremap adds belong to no handle, and so are refused.
Word* refused_word(const Unit& unit) {
    void* grown = ::mremap(plain(unit.map()), pages(1), pages(2), MREMAP_MAYMOVE);
    REQUIRE(grown != MAP_FAILED);
    return reinterpret_cast<Word*>(static_cast<char*>(grown) + pages(1));
}

/// Runs `body` as the first process of a new namespace, and gives its exit code.
int as_init(const std::function<int()>& body) {
    constexpr int not_allowed = 99;
    const int code =
        in_child([&body] { return ::unshare(CLONE_NEWPID) == 0 ? in_child(body) : not_allowed; });
    if (code == not_allowed)
        skip("pid namespaces are not allowed here");
    return code;
}

TEST_CASE("a refused access kills a client that is pid 1", "[modes][root][timeout=30]") {
    const Unit unit;
    for (const auto disposition : {SIG_DFL, SIG_IGN}) {
        CHECK(as_init([&] {
                  std::signal(SIGBUS, disposition);
                  return static_cast<int>(*refused_word(unit));
              }) == 128 + SIGBUS);
    }
    CHECK(as_init([&] { return fault_of_read(refused_word(unit)).signal; }) == SIGBUS);
}

TEST_CASE("a SIGSEGV that pid 1 sends itself is dropped, and the device still works",
          "[mprotect][root]") {
    const Unit unit;
    CHECK(as_init([&] {
              std::signal(SIGSEGV, SIG_DFL);
              Word* word = unit.map();
              ::raise(SIGSEGV);
              *word = 3;
              return static_cast<int>(*word);
          }) == 3);
}

TEST_CASE("unshare of the user namespace works once the last mapping has gone", "[modes]") {
    const Unit unit;
    if (in_child([] { return errno_of(::unshare(CLONE_NEWUSER)); }) != 0)
        skip("user namespaces are not allowed here");
    CHECK(in_child([&unit] {
              Word* word = unit.map();
              *word = 1;
              CHECK(errno_of(::unshare(CLONE_NEWUSER)) == EINVAL);
              *unit.map(pages(1), plain(word)) = 2;
              ::munmap(plain(word), pages(1));
              CHECK(errno_of(::unshare(CLONE_NEWUSER)) == 0);
              word = unit.map();
              *word = 3;
              *unit.map() = 4;
              return static_cast<int>(*word);
          }) == 3);
}

} // namespace
} // namespace devmap::test

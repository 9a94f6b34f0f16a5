#include "tools/devmap/stress/ledger.h"

#include "common/error.h"

#include <fmt/core.h>

#include <cstring>
#include <sys/mman.h>
#include <unistd.h>

namespace devmap::stress {

std::shared_ptr<Ledger> Ledger::create() {
    void* memory =
        ::mmap(nullptr, sizeof(Ledger), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        os::fail("cannot allocate the model");
    return {new (memory) Ledger, [](Ledger* ledger) { ::munmap(ledger, sizeof *ledger); }};
}

void Ledger::report(std::string_view violation) {
    if (!violated_.exchange(true))
        violation.copy(violation_.data(), violation_.size() - 1);
}

void Ledger::abandon(std::string_view violation) {
    report(violation);
    ::_exit(0);
}

void Ledger::require(bool succeeded, const char* call) {
    if (!succeeded)
        abandon(fmt::format("{} failed: {}", call, std::strerror(errno)));
}

std::string_view Ledger::violation() const {
    if (violated_ && violation_.front() == '\0')
        return "a client was killed while it reported a violation";
    return violation_.data();
}

} // namespace devmap::stress

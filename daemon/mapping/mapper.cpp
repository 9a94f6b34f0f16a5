#include "daemon/mapping/mapper.h"

#include "daemon/ddi/bug.h"
#include "daemon/mapping/process.h"

namespace devmap::ddi {

Mapper::Mapper(Kernel& kernel, Options options) : kernel_(kernel), options_(options) {
    kernel_.mapper = this;
}

Mapper::~Mapper() {
    kernel_.mapper = nullptr;
}

Handle* Mapper::handle_of(void* cookie, const char* call) const {
    if (const auto entry = handles_.find(cookie); entry != handles_.end())
        return entry->second;
    if (cookie == nullptr)
        report_bug(call, "the handle is NULL");
    else
        report_bug(call, "stale handle {}: it has been unmapped, or never was a handle", cookie);
    return nullptr;
}

void* Mapper::add_handle(Handle& handle) {
    void* cookie = cookies_.take();
    handles_.emplace(cookie, &handle);
    return cookie;
}

void Mapper::remove_handle(void* cookie) {
    handles_.erase(cookie);
    cookies_.give_back(cookie);
}

SwitchGate& Mapper::gate_of(Device& device) {
    return gates_.try_emplace(&device, *this, device).first->second;
}

Process* Mapper::process_of(const ::proc* process) const {
    const auto entry = processes_.find(process);
    return entry != processes_.end() ? entry->second : nullptr;
}

void Mapper::add_process(Process& process) {
    processes_.emplace(process.identity().process(), &process);
}

void Mapper::remove_process(const Process& process) {
    if (processes_.erase(process.identity().process()) == 0)
        return;
    for (auto& [device, gate] : gates_) {
        if (gate.worker() == &process)
            gate.set_busy(nullptr, 0);
    }
}

} // namespace devmap::ddi

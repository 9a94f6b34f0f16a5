#include "daemon/fiber/backoff.h"
#include "daemon/mapping/mapper.h"
#include "daemon/mapping/process.h"
#include "daemon/os/log.h"

#include <sys/ddi_impldefs.h>

namespace devmap::ddi {
namespace {

struct Cookie {
    devmap_handle_t handle;
    ::seg segment;
};
static_assert(sizeof(Cookie) <= CookiePool::slot_size);

caddr_t as_pointer(ClientAddress address) {
    return reinterpret_cast<caddr_t>(raw(address));
}

} // namespace

Handle::Handle(const core::Handle& state, Setup setup, std::shared_ptr<Mapping> mapping)
    : core::Handle(state), setup(std::move(setup)), mapping(std::move(mapping)),
      mapper_(process().mapper()), number_(mapper_.next_handle_number()) {
    auto* made = new (mapper_.add_handle(*this)) Cookie{};
    made->handle.dh_seg = &made->segment;
    cookie_ = &made->handle;
    publish();
}

Handle::~Handle() {
    retire();
}

std::shared_ptr<Handle> Handle::derive(PageRange part,
                                       const std::shared_ptr<Mapping>& owner) const {
    for (fiber::Backoff backoff;; backoff.sleep()) {
        try {
            auto made = std::make_shared<Handle>(piece(part), setup, owner);
            made->private_data() = private_data();
            return made;
        } catch (const std::bad_alloc&) {
            log::out_of_memory("forks and unmaps wait until there is some");
        }
    }
}

void Handle::catch_up_with(const Handle& original, std::uint64_t rebindings_then) {
    if (original.rebindings == rebindings_then || rebindings != 0)
        return;
    remap(original.piece(pages).backing);
    setup.umem = original.setup.umem;
    publish();
}

void Handle::publish() {
    if (cookie_ == nullptr)
        return;
    *cookie_->dh_seg = {.s_base = as_pointer(mapping->address),
                        .s_size = mapping->pages.length(),
                        .s_as = process().identity().address_space()};
    cookie_->dh_dev = setup.dev;
    cookie_->dh_uoff = static_cast<offset_t>(pages.begin);
    cookie_->dh_len = pages.length();
    cookie_->dh_uvaddr = as_pointer(address);
    cookie_->dh_roff = static_cast<offset_t>(backing.offset);
    cookie_->dh_cookie = setup.umem;
    cookie_->dh_maxprot = static_cast<uint_t>(backing.max_protection) | PROT_USER;
    cookie_->dh_flags = setup.flags;
    cookie_->dh_timeout_length = std::chrono::ceil<Ticks>(hold).count();
    if (setup.callbacks)
        cookie_->dh_callbackops = *setup.callbacks;
}

void Handle::retire() {
    if (cookie_ != nullptr)
        mapper_.remove_handle(std::exchange(cookie_, nullptr));
}

void Handle::succeed(Handle& original) {
    retire();
    cookie_ = std::exchange(original.cookie_, nullptr);
    mapper_.reassign(cookie_, *this);
    publish();
}

void*& Handle::private_data() const {
    return cookie_->dh_pvtp;
}

Process& Handle::process() const {
    return *mapping->process;
}

std::size_t Handle::skew() const {
    return (setup.flags & DEVMAP_FROM_PAGE_START) != 0 ? 0 : backing.memory->file().skew;
}

void Handle::unload(PageRange part) {
    const auto keep = shared_from_this();
    valid.remove(part);
    if (mapping->engine) // There is none yet while the devmap entry point runs.
        mapping->engine->evict(mapping->id, *this, part);
}

} // namespace devmap::ddi

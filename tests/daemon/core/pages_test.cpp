// The core's page arithmetic against a model that keeps one record for every page.
#include "tests/support/test.h"

#include "daemon/core/address_map.h"
#include "daemon/core/handle_list.h"

#include <random>
#include <set>

namespace devmap::test {
namespace {

constexpr std::uint64_t page = 4096;

class Dice {
public:
    explicit Dice(unsigned seed) : engine_(seed) {}
    std::uint64_t below(std::uint64_t limit) { return engine_() % limit; }
    /// Whole pages, at least one, among the first `count`.
    template <typename P = DeviceOffset>
    Range<P> pages(std::uint64_t count, std::uint64_t longest = 8) {
        const std::uint64_t first = below(count);
        return Range<P>::of(P{first * page}, (1 + below(std::min(longest, count - first))) * page);
    }

private:
    std::mt19937_64 engine_;
};

template <typename P>
void for_each_page(Range<P> range, auto visit) {
    for (P at = range.begin; at < range.end; at = at + page)
        visit(at);
}

/// What must be true of one page of one mapping.
struct PageModel {
    std::uint64_t memory_offset = 0;
    int handle = 0; ///< Pages with the same number, side by side, are one handle.
    bool valid = false;
    bool stale = false;
};

struct Mapping {
    core::HandleList<core::Handle> handles;
    std::map<DeviceOffset, PageModel> model;

    /// Returns the first page at which the two differ, or "".
    std::string difference() const {
        std::size_t seen = 0;
        std::string found;
        handles.for_each(core::all_pages, [&](const auto& handle) {
            const int number = model.at(handle->pages.begin).handle;
            const auto next = model.find(handle->pages.end);
            if (next != model.end() && next->second.handle == number)
                found = "a handle ends early at " + std::to_string(raw(handle->pages.end));
            for_each_page(handle->pages, [&](DeviceOffset at) {
                ++seen;
                const PageModel& expected = model.at(at);
                if (handles.at(at) != handle || expected.handle != number ||
                    expected.memory_offset != handle->memory_offset(at) ||
                    expected.valid != handle->valid.contains(at) ||
                    expected.stale != handle->stale.contains(at))
                    found = "page " + std::to_string(raw(at));
            });
        });
        return seen == model.size() ? found : "a page has no handle";
    }
};

class World {
public:
    explicit World(unsigned seed) : dice_(seed) {}

    /// Returns the mapping that was changed.
    const Mapping& step() {
        const std::uint64_t choice = dice_.below(20);
        if (mappings_.empty() || choice == 0)
            return map();
        Mapping& mapping = mappings_[dice_.below(mappings_.size())];
        if (choice == 1)
            return fork(mapping);
        if (choice < 5)
            cut(mapping);
        else if (const auto handle = mapping.handles.first_in(dice_.pages(span));
                 handle && choice == 5)
            remap(mapping, *handle);
        else if (handle)
            set_validity(mapping, *handle, choice % 2 == 0);
        return mapping;
    }

private:
    static constexpr std::uint64_t span = 48;

    Mapping& map() {
        Mapping& mapping = mappings_.emplace_back();
        for (PageRange rest = dice_.pages(span, span); !rest.empty();) {
            const PageRange part =
                PageRange::of(rest.begin, (1 + dice_.below(24)) * page).clipped_to(rest);
            const std::uint64_t base = dice_.below(1000) * page;
            mapping.handles.add(std::make_shared<core::Handle>(
                core::Handle{.pages = part, .backing = {.offset = base}}));
            ++last_number_;
            for_each_page(part, [&](DeviceOffset at) {
                mapping.model[at] = {base + (at - part.begin), last_number_};
            });
            rest.begin = part.end;
        }
        return mapping;
    }

    Mapping& fork(const Mapping& parent) {
        Mapping child{.model = parent.model};
        parent.handles.for_each(core::all_pages, [&child](const auto& handle) {
            child.handles.add(std::make_shared<core::Handle>(handle->piece(handle->pages)));
        });
        for (auto& [at, state] : child.model)
            state.valid = false;
        return mappings_.emplace_back(std::move(child));
    }

    void cut(Mapping& mapping) {
        const PageRange hole = dice_.pages(span, 4);
        mapping.handles.for_each(hole, [&](const auto& handle) {
            mapping.handles.remove(*handle);
            const auto [below, above] = devmap::cut(handle->pages, hole);
            for (const auto& rest : {below, above}) {
                if (rest)
                    mapping.handles.add(std::make_shared<core::Handle>(handle->piece(*rest)));
            }
        });
        std::set<int> touched;
        for_each_page(hole, [&](DeviceOffset at) {
            if (const auto entry = mapping.model.extract(at))
                touched.insert(entry.mapped().handle);
        });
        std::map<int, int> renamed;
        for (auto& [at, state] : mapping.model) {
            if (!touched.contains(state.handle))
                continue;
            state.valid = false;
            if (at >= hole.end)
                state.handle = renamed.try_emplace(state.handle, ++last_number_).first->second;
        }
    }

    void remap(Mapping& mapping, core::Handle& handle) {
        const std::uint64_t base = dice_.below(1000) * page;
        handle.remap({.offset = base});
        for_each_page(handle.pages, [&](DeviceOffset at) {
            mapping.model[at] = {base + (at - handle.pages.begin), mapping.model[at].handle, false,
                                 true};
        });
    }

    /// With a driver's arguments: any bytes, which may leave the handle.
    void set_validity(Mapping& mapping, core::Handle& handle, bool is_load) {
        const std::uint64_t first =
            dice_.below(8) == 0
                ? 0
                : raw(handle.pages.begin) + dice_.below(handle.pages.length() + page);
        const std::uint64_t length = dice_.below(4) == 0 ? 0 : dice_.below(4 * page);
        const bool is_whole = first == 0 && length == 0;
        const std::uint64_t end = length == 0 ? raw(handle.pages.end) : first + length;
        const bool fits = is_whole || (handle.pages.contains(DeviceOffset{first}) &&
                                       end <= raw(handle.pages.end));

        const auto pages = handle.resolve(static_cast<std::int64_t>(first), length, page);
        REQUIRE(pages.has_value() == fits);
        if (!fits)
            return;
        if (is_load)
            handle.valid.add(*pages);
        else
            handle.valid.remove(*pages);
        for_each_page(handle.pages, [&](DeviceOffset at) {
            if (raw(at) < end && raw(at) + page > first)
                mapping.model[at].valid = is_load;
        });
    }

    Dice dice_;
    std::vector<Mapping> mappings_;
    int last_number_ = 0;
};

TEST_CASE(
    "handles agree with a page-by-page model over random maps, cuts, forks, loads and unloads") {
    for (unsigned seed = 1; seed <= 60; ++seed) {
        World world(seed);
        for (int step = 0; step < 250; ++step) {
            CAPTURE(seed, step);
            REQUIRE(world.step().difference().empty());
        }
    }
}

TEST_CASE("a page set answers as a set of single pages does") {
    for (unsigned seed = 1; seed <= 40; ++seed) {
        CAPTURE(seed);
        Dice dice(seed);
        core::PageSet set;
        std::set<DeviceOffset> model;
        for (int step = 0; step < 150; ++step) {
            const PageRange change = dice.pages(40);
            if (dice.below(2) == 0) {
                set.add(change);
                for_each_page(change, [&](DeviceOffset at) { model.insert(at); });
            } else {
                set.remove(change);
                for_each_page(change, [&](DeviceOffset at) { model.erase(at); });
            }

            const PageRange bounds = dice.pages(40, 20);
            std::optional<PageRange> run;
            std::optional<PageRange> gap;
            std::optional<PageRange> hull;
            for_each_page(bounds, [&](DeviceOffset at) {
                std::optional<PageRange>& first = model.contains(at) ? run : gap;
                if (!first || first->end == at)
                    first = PageRange{first ? first->begin : at, at + page};
                if (model.contains(at))
                    hull = PageRange{hull ? hull->begin : at, at + page};
            });
            REQUIRE((set.first_in(bounds) == run && set.first_gap_in(bounds) == gap &&
                     set.hull_in(bounds) == hull));
            if (gap)
                REQUIRE((set.gap_around(DeviceOffset{raw(gap->end) - page}, bounds) == *gap));
        }
    }
}

TEST_CASE("the address map follows random unmaps and moves, and keeps neighbours joined") {
    using Place = std::pair<MappingId, DeviceOffset>;
    for (unsigned seed = 1; seed <= 40; ++seed) {
        CAPTURE(seed);
        Dice dice(seed);
        core::AddressMap map;
        std::map<ClientAddress, Place> model;
        const auto take = [&model](AddressRange range) {
            std::map<ClientAddress, Place> taken;
            for_each_page(range, [&](ClientAddress at) { taken.insert(model.extract(at)); });
            return taken;
        };
        const auto flatten = [](const std::vector<core::Region>& regions) {
            std::map<ClientAddress, Place> flat;
            for (const core::Region& region : regions)
                for_each_page(region.addresses, [&](ClientAddress at) {
                    flat[at] = {region.mapping, region.offset_of(at)};
                });
            return flat;
        };

        for (std::uint64_t step = 1; step <= 120; ++step) {
            const auto range = dice.pages<ClientAddress>(48);
            const std::uint64_t choice = dice.below(3);
            if (choice == 0) {
                const ClientAddress to{dice.below(48) * page};
                const auto target = AddressRange::of(to, range.length());
                REQUIRE((flatten(map.remove(target)) == take(target)));
                const auto moving = take(range);
                REQUIRE(flatten(map.move(range, to)).size() == moving.size());
                for (const auto& [at, place] : moving)
                    model[to + (at - range.begin)] = place;
            } else {
                REQUIRE((flatten(map.remove(range)) == take(range)));
            }
            if (choice == 1) {
                const core::Region added{range, MappingId{step},
                                         DeviceOffset{dice.below(9) * page}};
                map.add(added);
                model.merge(flatten({added}));
            }

            const auto regions = map.regions();
            REQUIRE((flatten(regions) == model));
            const auto could_be_one = [](const core::Region& a, const core::Region& b) {
                return a.addresses.end == b.addresses.begin && a.mapping == b.mapping &&
                       a.pages().end == b.offset;
            };
            REQUIRE((std::adjacent_find(regions.begin(), regions.end(), could_be_one) ==
                     regions.end()));
        }
    }
}

} // namespace
} // namespace devmap::test

#include "daemon/ddi/device.h"
#include "daemon/ddi/services/services.h"

#include <array>

#include <sys/sunddi.h>

using namespace devmap::ddi;

namespace {

struct Counters final : Resource {
    static constexpr const char* noun = "a kstat";
    Counters() : Resource("kstat_create") {}
    void stop() override {
        readers_done.wait_until([this] { return readers == 0; });
        std::erase(services().kstats, &header);
    }

    /// One that _init made goes with the instance that it names.
    bool belongs_to(const Device& device) const {
        return origin.device
                   ? origin.device == &device
                   : origin.driver == &device.driver() && header.ks_instance == device.instance();
    }

    kstat_t header{};
    std::vector<std::byte> storage;
    bool installed = false;
    int readers = 0;
    devmap::fiber::WaitQueue readers_done;
};

template <std::size_t size>
std::string text_of(const char (&field)[size]) {
    return {field, strnlen(field, size)};
}

Kstat::Value value_of(const kstat_named_t& named) {
    const std::string name = text_of(named.name);
    switch (named.data_type) {
    case KSTAT_DATA_CHAR:
        return {name, text_of(named.value.c)};
    case KSTAT_DATA_STRING:
        return {name, KSTAT_NAMED_STR_PTR(&named) ? KSTAT_NAMED_STR_PTR(&named) : ""};
    case KSTAT_DATA_INT32:
        return {name, std::int64_t{named.value.i32}};
    case KSTAT_DATA_UINT32:
        return {name, std::uint64_t{named.value.ui32}};
    case KSTAT_DATA_INT64:
        return {name, named.value.i64};
    default:
        return {name, named.value.ui64};
    }
}

std::vector<Kstat::Value> values_of(const kstat_t& header) {
    std::vector<Kstat::Value> values;
    const auto add = [&](const char* name, std::uint64_t value) {
        values.push_back({name, value});
    };
    if (header.ks_data == nullptr)
        return values;
    if (header.ks_type == KSTAT_TYPE_NAMED) {
        for (const kstat_named_t& named : std::span(KSTAT_NAMED_PTR(&header), header.ks_ndata)) {
            if (named.name[0] != '\0')
                values.push_back(value_of(named));
        }
    } else if (header.ks_type == KSTAT_TYPE_INTR) {
        const uint_t* count = KSTAT_INTR_PTR(&header)->intrs;
        for (const char* name : {"hard", "soft", "watchdog", "spurious", "multiple_service"})
            add(name, *count++);
    } else if (header.ks_type == KSTAT_TYPE_IO) {
        const kstat_io_t& io = *KSTAT_IO_PTR(&header);
        add("nread", io.nread);
        add("nwritten", io.nwritten);
        add("reads", io.reads);
        add("writes", io.writes);
    } else {
        std::string hex;
        for (const uchar_t byte :
             std::span(static_cast<const uchar_t*>(header.ks_data), header.ks_data_size))
            hex += fmt::format("{:02x}", byte);
        values.push_back({"raw", hex});
    }
    return values;
}

std::optional<Kstat> read(kstat_t& header) {
    auto* lock = static_cast<kmutex_t*>(header.ks_lock);
    if (lock != nullptr)
        mutex_enter(lock);
    std::optional<Kstat> result;
    header.ks_snaptime = gethrtime();
    if (header.ks_update == nullptr || header.ks_update(&header, KSTAT_READ) == 0)
        result = {text_of(header.ks_name), values_of(header)};
    if (lock != nullptr)
        mutex_exit(lock);
    return result;
}

} // namespace

std::vector<Kstat> Device::kstats() {
    const DriverCall call(*this, "ks_update", {});
    std::vector<Kstat> results;
    // A reading may sleep, and others come and go meanwhile.
    for (kstat_t* header : std::vector(services().kstats)) {
        auto* counters = services().resources.find<Counters>(header);
        if (counters == nullptr || !counters->installed || !counters->belongs_to(*this))
            continue;
        ++counters->readers;
        if (std::optional<Kstat> result = read(*header))
            results.push_back(std::move(*result));
        --counters->readers;
        counters->readers_done.notify_all();
    }
    return results;
}

kstat_t* kstat_create(const char* module, int instance, const char* name, const char* class_name,
                      uchar_t type, uint_t count, uchar_t flags) {
    constexpr std::array record_sizes{std::size_t{1}, sizeof(kstat_named_t), sizeof(kstat_intr_t),
                                      sizeof(kstat_io_t)};
    if (type >= record_sizes.size() || (type >= KSTAT_TYPE_INTR && count != 1)) {
        report_bug("kstat_create", "there is no kstat of type {} with {} records", type, count);
        return nullptr;
    }
    auto counters = std::make_unique<Counters>();
    kstat_t& header = counters->header;
    header = {.ks_crtime = gethrtime(),
              .ks_instance = instance,
              .ks_type = type,
              .ks_flags = flags,
              .ks_ndata = type == KSTAT_TYPE_RAW ? 1 : count,
              .ks_data_size = count * record_sizes.at(type)};
    strlcpy(header.ks_module, module, KSTAT_STRLEN);
    strlcpy(header.ks_class, class_name ? class_name : "", KSTAT_STRLEN);
    strlcpy(header.ks_name, name ? name : fmt::format("{}{}", module, instance).c_str(),
            KSTAT_STRLEN);
    for (const kstat_t* other : services().kstats) {
        if (other->ks_instance == instance && strcmp(other->ks_module, header.ks_module) == 0 &&
            strcmp(other->ks_name, header.ks_name) == 0)
            return nullptr;
    }
    if ((flags & KSTAT_FLAG_VIRTUAL) == 0) {
        counters->storage.resize(header.ks_data_size);
        header.ks_data = counters->storage.data();
    }
    services().resources.add(std::move(counters), &header);
    services().kstats.push_back(&header);
    return &header;
}

void kstat_install(kstat_t* kstat) {
    if (auto* counters = services().resources.require<Counters>(kstat, "kstat_install"))
        counters->installed = true;
}

void kstat_delete(kstat_t* kstat) {
    if (kstat != nullptr && services().resources.require<Counters>(kstat, "kstat_delete"))
        services().resources.remove(kstat);
}

void kstat_named_init(kstat_named_t* named, const char* name, uchar_t type) {
    strlcpy(named->name, name, KSTAT_STRLEN);
    named->data_type = type;
    if (type == KSTAT_DATA_STRING)
        kstat_named_setstr(named, nullptr);
}

void kstat_named_setstr(kstat_named_t* named, const char* text) {
    KSTAT_NAMED_STR_PTR(named) = const_cast<char*>(text);
    KSTAT_NAMED_STR_BUFLEN(named) = text ? strlen(text) + 1 : 0;
}

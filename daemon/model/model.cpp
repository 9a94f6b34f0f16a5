#include "daemon/model/model.h"

#include "daemon/fiber/scheduler.h"
#include "daemon/model/own_accesses.h"
#include "daemon/os/log.h"

#include <devmap/device_model.h>

#include <bit>
#include <cstring>

#include <dlfcn.h>

namespace devmap::model {
namespace {

using Description = struct devmap_device_model;

constexpr unsigned interrupt_lines = 32;
/// Its addresses are only reserved.
constexpr std::uint64_t largest_model = std::uint64_t{1} << 40;

/// What is wrong with it, or null.
const char* flaw_of(const Description& description) {
    if (description.revision == 0)
        return "its revision is 0; set it to DEVMAP_DEVICE_MODEL_REV";
    if (description.revision > DEVMAP_DEVICE_MODEL_REV)
        return "it was built for a later devmap than this one";
    if (description.name == nullptr || *description.name == '\0')
        return "it has no name";
    if (!std::has_single_bit(description.bus_width) ||
        description.bus_width > sizeof(std::uint64_t))
        return "its bus_width is not 1, 2, 4 or 8";
    if (description.size == 0 || description.size > largest_model)
        return "its size is 0, or more than 1 TiB";
    if (description.create == nullptr || description.destroy == nullptr ||
        description.read == nullptr || description.write == nullptr)
        return "it lacks one of create, destroy, read and write";
    return nullptr;
}

/// One instance. The `devmap_host` that it is given leads back here.
class Instance final : public os::Responder,
                       private devmap_host,
                       public std::enable_shared_from_this<Instance> {
public:
    explicit Instance(const Description& description)
        : devmap_host{tell_time, set_alarm, set_line, write_log, read_memory, write_memory},
          description_(description) {}

    std::string_view name() const override { return description_.name; }

    void plug_in(Wires wires) override {
        wires_ = std::move(wires);
        state_ = description_.create(this);
        if (state_ == nullptr)
            throw std::runtime_error(fmt::format("the model {} failed to start", name()));
    }

    void unplug() override {
        if (void* state = std::exchange(state_, nullptr))
            description_.destroy(state);
        set_alarm(this, DEVMAP_NEVER);
    }

    bool transfer(std::uint64_t offset, std::span<std::byte> bytes, bool is_write) override {
        if (state_ == nullptr || offset + bytes.size() > description_.size)
            return false;
        // A driver may poll without ever letting the alarm's fiber run.
        wake_if_due();
        while (!bytes.empty()) {
            const std::uint64_t alignment = std::uint64_t{1}
                                            << std::countr_zero(offset | description_.bus_width);
            const auto width =
                static_cast<unsigned>(std::min(alignment, std::bit_floor(bytes.size())));
            std::uint64_t value = 0;
            if (is_write)
                std::memcpy(&value, bytes.data(), width);
            if ((is_write ? description_.write(state_, offset, width, value)
                          : description_.read(state_, offset, width, &value)) != 0)
                return false;
            std::memcpy(bytes.data(), &value, width);
            offset += width;
            bytes = bytes.subspan(width);
        }
        return true;
    }

private:
    static Instance& of(devmap_host* host) { return *static_cast<Instance*>(host); }

    static std::uint64_t tell_time(devmap_host* /*host*/) {
        return std::chrono::nanoseconds(Clock::now().time_since_epoch()).count();
    }

    static void set_alarm(devmap_host* host, std::uint64_t time) {
        Instance& self = of(host);
        self.alarm_ = time < INT64_MAX ? Instant(std::chrono::nanoseconds(time)) : fiber::never;
        self.alarm_changed_.notify_all();
        if (self.alarm_ != fiber::never && !std::exchange(self.is_watching_, true))
            fiber::Scheduler::current().spawn_surely(
                [kept = self.shared_from_this()] { kept->watch_alarm(); });
    }

    static void set_line(devmap_host* host, unsigned line, int is_high) {
        if (line < interrupt_lines)
            of(host).wires_.set_interrupt(line, is_high != 0);
        else
            write_log(host, "set_interrupt: lines are numbered from 0 up to 31");
    }

    static void write_log(devmap_host* host, const char* text) {
        log::complain(fmt::format("model {}: {}", of(host).name(), text));
    }

    static int read_memory(devmap_host* host, std::uint64_t address, void* bytes,
                           std::uint64_t size) {
        return of(host).wires_.dma(address, {static_cast<std::byte*>(bytes), size}, false) ? 0 : -1;
    }

    static int write_memory(devmap_host* host, std::uint64_t address, const void* bytes,
                            std::uint64_t size) {
        return of(host).wires_.dma(address,
                                   {static_cast<std::byte*>(const_cast<void*>(bytes)), size}, true)
                   ? 0
                   : -1;
    }

    void watch_alarm() {
        while (alarm_ != fiber::never) {
            if (alarm_changed_.wait(alarm_) == fiber::Wake::timed_out)
                wake_if_due();
        }
        is_watching_ = false;
    }

    void wake_if_due() {
        if (alarm_ == fiber::never || alarm_ > Clock::now())
            return;
        alarm_ = fiber::never;
        if (description_.wake != nullptr && state_ != nullptr)
            description_.wake(state_);
    }

    const Description& description_;
    void* state_ = nullptr;
    Wires wires_;
    Instant alarm_ = fiber::never;
    fiber::WaitQueue alarm_changed_;
    bool is_watching_ = false;
};

} // namespace

std::shared_ptr<os::DeviceMemory> load(const std::string& path) {
    const auto refusal = [&path](std::string_view why) {
        if (why.starts_with(path + ": "))
            why.remove_prefix(path.size() + 2);
        return std::runtime_error(fmt::format("cannot load the model {}: {}", path, why));
    };
    // It stays loaded, so that a debugger or a sanitizer can name its functions to the end.
    void* library = ::dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
    if (library == nullptr)
        throw refusal(::dlerror());
    const auto* description =
        static_cast<const Description*>(::dlsym(library, "devmap_device_model"));
    if (description == nullptr)
        throw refusal("it does not define devmap_device_model; see <devmap/device_model.h>");
    if (const char* flaw = flaw_of(*description))
        throw refusal(flaw);
    trap_own_accesses();
    return os::DeviceMemory::answered_by(std::make_shared<Instance>(*description),
                                         description->size);
}

} // namespace devmap::model

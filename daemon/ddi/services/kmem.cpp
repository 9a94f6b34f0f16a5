// The forms in which drivers allocate: blocks, strings, object caches and soft state.
#include "daemon/ddi/services/messages.h"
#include "daemon/ddi/services/services.h"

#include <sys/sunddi.h>

using namespace devmap::ddi;

struct kmem_cache final : Resource {
    static constexpr const char* noun = "a kmem cache";
    using Resource::Resource;

    std::size_t size = 0;
    std::size_t alignment = 0;
    int (*constructor)(void*, void*, int) = nullptr;
    void (*destructor)(void*, void*) = nullptr;
    void* arg = nullptr;
    std::size_t objects = 0;
};

namespace {

struct SoftState final : Resource {
    static constexpr const char* noun = "a soft state";
    using Resource::Resource;

    std::size_t size = 0;
    std::unordered_map<int, void*> items;
};

bool may_sleep(int flags) {
    return (flags & KM_NOSLEEP) == 0;
}

char* copy_string(const char* call, const void* site, const char* text, int flags) {
    const std::size_t size = strlen(text) + 1;
    void* copy = services().heap.allocate({call, site, size, may_sleep(flags)});
    return copy ? static_cast<char*>(memcpy(copy, text, size)) : nullptr;
}

} // namespace

void* kmem_alloc(size_t size, int flags) {
    return services().heap.allocate(
        {"kmem_alloc", __builtin_return_address(0), size, may_sleep(flags)});
}

void* kmem_zalloc(size_t size, int flags) {
    return services().heap.allocate(
        {"kmem_zalloc", __builtin_return_address(0), size, may_sleep(flags), true});
}

void kmem_free(void* block, size_t size) {
    services().heap.free("kmem_free", block, size);
}

char* ddi_strdup(const char* text, int flags) {
    return copy_string("ddi_strdup", __builtin_return_address(0), text, flags);
}

char* devmap_strdup(const char* text) {
    return copy_string("strdup", __builtin_return_address(0), text, KM_SLEEP);
}

char* kmem_asprintf(const char* format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const std::string text = format_message(format, arguments);
    va_end(arguments);
    return copy_string("kmem_asprintf", __builtin_return_address(0), text.c_str(), KM_SLEEP);
}

void strfree(char* text) {
    services().heap.free("strfree", text, std::nullopt);
}

kmem_cache_t* kmem_cache_create(const char* /*name*/, size_t size, size_t alignment,
                                int (*constructor)(void*, void*, int),
                                void (*destructor)(void*, void*), void (* /*reclaim*/)(void*),
                                void* arg, void* /*arena*/, int /*flags*/) {
    if (size == 0 || !ISP2(alignment))
        fatal_bug("kmem_cache_create", "bad size {} or alignment {}", size, alignment);
    kmem_cache& cache = services().resources.add(std::make_unique<kmem_cache>("kmem_cache_create"));
    cache.size = size;
    cache.alignment = alignment;
    cache.constructor = constructor;
    cache.destructor = destructor;
    cache.arg = arg;
    return &cache;
}

void kmem_cache_destroy(kmem_cache_t* cache) {
    if (!services().resources.require<kmem_cache>(cache, "kmem_cache_destroy"))
        return;
    if (cache->objects != 0)
        report_bug("kmem_cache_destroy", "{} of its objects are still allocated", cache->objects);
    services().resources.remove(cache);
}

void* kmem_cache_alloc(kmem_cache_t* cache, int flags) {
    if (!services().resources.require<kmem_cache>(cache, "kmem_cache_alloc"))
        return nullptr;
    void* object =
        services().heap.allocate({"kmem_cache_alloc", __builtin_return_address(0), cache->size,
                                  may_sleep(flags), false, cache->alignment});
    if (object == nullptr)
        return nullptr;
    if (cache->constructor && cache->constructor(object, cache->arg, flags) != 0) {
        services().heap.free("kmem_cache_alloc", object, cache->size);
        return nullptr;
    }
    ++cache->objects;
    return object;
}

void kmem_cache_free(kmem_cache_t* cache, void* object) {
    if (!services().resources.require<kmem_cache>(cache, "kmem_cache_free"))
        return;
    if (services().heap.contains(object)) {
        --cache->objects;
        if (cache->destructor)
            cache->destructor(object, cache->arg);
    }
    services().heap.free("kmem_cache_free", object, cache->size);
}

int ddi_soft_state_init(void** states, size_t size, size_t /*expected*/) {
    if (states == nullptr || size == 0)
        return EINVAL;
    SoftState& made = services().resources.add(std::make_unique<SoftState>("ddi_soft_state_init"));
    made.size = size;
    *states = &made;
    return 0;
}

void ddi_soft_state_fini(void** states) {
    const auto* state = services().resources.require<SoftState>(*states, "ddi_soft_state_fini");
    if (state == nullptr)
        return;
    for (const auto& [item, block] : state->items)
        services().heap.free("ddi_soft_state_fini", block, state->size);
    services().resources.remove(std::exchange(*states, nullptr));
}

int ddi_soft_state_zalloc(void* states, int item) {
    auto* state = services().resources.require<SoftState>(states, "ddi_soft_state_zalloc");
    if (state == nullptr || item < 0 || state->items.contains(item))
        return DDI_FAILURE;
    void* block = services().heap.allocate(
        {"ddi_soft_state_zalloc", __builtin_return_address(0), state->size, false, true});
    if (block == nullptr)
        return DDI_FAILURE;
    state->items.emplace(item, block);
    return DDI_SUCCESS;
}

void* ddi_get_soft_state(void* states, int item) {
    const auto* state = services().resources.require<SoftState>(states, "ddi_get_soft_state");
    if (state == nullptr)
        return nullptr;
    const auto found = state->items.find(item);
    return found == state->items.end() ? nullptr : found->second;
}

void ddi_soft_state_free(void* states, int item) {
    auto* state = services().resources.require<SoftState>(states, "ddi_soft_state_free");
    if (state == nullptr)
        return;
    // Freeing what was never allocated is usual on the way out of a failed attach.
    if (const auto entry = state->items.extract(item))
        services().heap.free("ddi_soft_state_free", entry.mapped(), state->size);
}

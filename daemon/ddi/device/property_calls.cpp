// The C face of Properties.
#include "daemon/ddi/device/state.h"
#include "daemon/ddi/services/services.h"

using namespace devmap::ddi;
using Type = Properties::Type;

namespace {

/// A DDI function's common arguments, with its name and where it was called from.
struct Query {
    const char* call;
    dev_t dev;
    dev_info_t* dip;
    const char* name;
    const void* site = nullptr;

    Properties* properties() const {
        const Device* device = Device::from(dip, call);
        return device && name && *name ? &device->state().properties : nullptr;
    }

    Properties::Result find(Type type) const {
        Properties* all = properties();
        return all ? all->find(dev, name, type) : Properties::Result{DDI_PROP_INVAL_ARG};
    }

    int set(Type type, const void* value, std::size_t size) const {
        Properties* all = properties();
        if (all == nullptr || dev == DDI_DEV_T_ANY || (value == nullptr && size != 0))
            return DDI_PROP_INVAL_ARG;
        all->set(dev, name, type, size ? std::string(static_cast<const char*>(value), size) : "");
        return DDI_PROP_SUCCESS;
    }

    char* allocate(std::size_t size) const {
        return static_cast<char*>(services().heap.allocate({call, site, size}));
    }
};

template <typename Integer>
Integer get_integer(const Query& query, Type type, Integer fallback) {
    const auto [status, bytes] = query.find(type);
    if (status != DDI_PROP_SUCCESS)
        return fallback;
    // A property with no value is a flag.
    if (bytes.empty())
        return 1;
    Integer value = fallback;
    if (bytes.size() >= sizeof value)
        memcpy(&value, bytes.data(), sizeof value);
    return value;
}

template <typename Element>
int lookup(const Query& query, Type type, Element** values, uint_t* count) {
    const auto [status, bytes] = query.find(type);
    if (status != DDI_PROP_SUCCESS)
        return status;
    if (bytes.empty())
        return DDI_PROP_END_OF_DATA;
    if (bytes.size() % sizeof(Element) != 0 || (type == Type::string && bytes.back() != '\0'))
        return DDI_PROP_CANNOT_DECODE;
    *values =
        static_cast<Element*>(memcpy(query.allocate(bytes.size()), bytes.data(), bytes.size()));
    if (count != nullptr)
        *count = bytes.size() / sizeof(Element);
    return DDI_PROP_SUCCESS;
}

int operate(const Query& query, ddi_prop_op_t operation, caddr_t value, int* length) {
    const auto [status, bytes] = query.find(Type::any);
    if (status != DDI_PROP_SUCCESS || operation == PROP_EXISTS)
        return status;
    const int size = static_cast<int>(bytes.size());
    const bool fits = operation != PROP_LEN_AND_VAL_BUF || *length >= size;
    *length = size;
    if (!fits)
        return DDI_PROP_BUF_TOO_SMALL;
    if (operation == PROP_LEN_AND_VAL_ALLOC)
        value = *reinterpret_cast<caddr_t*>(value) = query.allocate(bytes.size());
    if (operation != PROP_LEN)
        bytes.copy(value, bytes.size());
    return DDI_PROP_SUCCESS;
}

} // namespace

int ddi_prop_exists(dev_t dev, dev_info_t* dip, uint_t /*flags*/, const char* name) {
    return Query{__func__, dev, dip, name}.find(Type::any).status == DDI_PROP_SUCCESS;
}

int ddi_prop_get_int(dev_t dev, dev_info_t* dip, uint_t /*flags*/, const char* name, int fallback) {
    return get_integer({__func__, dev, dip, name}, Type::int32, fallback);
}

int64_t ddi_prop_get_int64(dev_t dev, dev_info_t* dip, uint_t /*flags*/, const char* name,
                           int64_t fallback) {
    return get_integer({__func__, dev, dip, name}, Type::int64, fallback);
}

int ddi_prop_lookup_string(dev_t dev, dev_info_t* dip, uint_t /*flags*/, const char* name,
                           char** value) {
    return lookup({__func__, dev, dip, name, __builtin_return_address(0)}, Type::string, value,
                  nullptr);
}

int ddi_prop_lookup_string_array(dev_t dev, dev_info_t* dip, uint_t /*flags*/, const char* name,
                                 char*** values, uint_t* count) {
    const Query query{__func__, dev, dip, name, __builtin_return_address(0)};
    const auto [status, bytes] = query.find(Type::strings);
    if (status != DDI_PROP_SUCCESS)
        return status;
    if (bytes.empty() || bytes.back() != '\0')
        return bytes.empty() ? DDI_PROP_END_OF_DATA : DDI_PROP_CANNOT_DECODE;

    // One block: the pointers, a null one, then the strings.
    *count = std::count(bytes.begin(), bytes.end(), '\0');
    const std::size_t table_size = (*count + 1) * sizeof(char*);
    char* block = query.allocate(table_size + bytes.size());
    char* text = block + table_size;
    bytes.copy(text, bytes.size());
    *values = reinterpret_cast<char**>(block);
    for (uint_t i = 0; i < *count; ++i, text += strlen(text) + 1)
        (*values)[i] = text;
    (*values)[*count] = nullptr;
    return DDI_PROP_SUCCESS;
}

int ddi_prop_lookup_int_array(dev_t dev, dev_info_t* dip, uint_t /*flags*/, const char* name,
                              int** values, uint_t* count) {
    return lookup({__func__, dev, dip, name, __builtin_return_address(0)}, Type::int32, values,
                  count);
}

int ddi_prop_lookup_int64_array(dev_t dev, dev_info_t* dip, uint_t /*flags*/, const char* name,
                                int64_t** values, uint_t* count) {
    return lookup({__func__, dev, dip, name, __builtin_return_address(0)}, Type::int64, values,
                  count);
}

int ddi_prop_lookup_byte_array(dev_t dev, dev_info_t* dip, uint_t /*flags*/, const char* name,
                               uchar_t** values, uint_t* count) {
    return lookup({__func__, dev, dip, name, __builtin_return_address(0)}, Type::bytes, values,
                  count);
}

void ddi_prop_free(void* value) {
    services().heap.free(__func__, value, std::nullopt);
}

int ddi_prop_update_int(dev_t dev, dev_info_t* dip, const char* name, int value) {
    return Query{__func__, dev, dip, name}.set(Type::int32, &value, sizeof value);
}

int ddi_prop_update_int64(dev_t dev, dev_info_t* dip, const char* name, int64_t value) {
    return Query{__func__, dev, dip, name}.set(Type::int64, &value, sizeof value);
}

int ddi_prop_update_string(dev_t dev, dev_info_t* dip, const char* name, const char* value) {
    return Query{__func__, dev, dip, name}.set(Type::string, value, value ? strlen(value) + 1 : 1);
}

int ddi_prop_update_string_array(dev_t dev, dev_info_t* dip, const char* name, char** values,
                                 uint_t count) {
    std::string bytes;
    for (const char* value : std::span(values, count))
        bytes.append(value, strlen(value) + 1);
    return Query{__func__, dev, dip, name}.set(Type::strings, bytes.data(), bytes.size());
}

int ddi_prop_update_int_array(dev_t dev, dev_info_t* dip, const char* name, const int* values,
                              uint_t count) {
    return Query{__func__, dev, dip, name}.set(Type::int32, values, count * sizeof *values);
}

int ddi_prop_update_int64_array(dev_t dev, dev_info_t* dip, const char* name, const int64_t* values,
                                uint_t count) {
    return Query{__func__, dev, dip, name}.set(Type::int64, values, count * sizeof *values);
}

int ddi_prop_update_byte_array(dev_t dev, dev_info_t* dip, const char* name, const uchar_t* values,
                               uint_t count) {
    return Query{__func__, dev, dip, name}.set(Type::bytes, values, count);
}

int ddi_prop_remove(dev_t dev, dev_info_t* dip, const char* name) {
    Properties* all = Query{__func__, dev, dip, name}.properties();
    if (all == nullptr || dev == DDI_DEV_T_ANY)
        return DDI_PROP_INVAL_ARG;
    return all->remove(dev, name) ? DDI_PROP_SUCCESS : DDI_PROP_NOT_FOUND;
}

void ddi_prop_remove_all(dev_info_t* dip) {
    if (const Device* device = Device::from(dip, __func__))
        device->state().properties.remove_all();
}

int ddi_prop_op(dev_t dev, dev_info_t* dip, ddi_prop_op_t operation, int /*flags*/, char* name,
                caddr_t value, int* length) {
    return operate({__func__, dev, dip, name, __builtin_return_address(0)}, operation, value,
                   length);
}

int ddi_getprop(dev_t dev, dev_info_t* dip, int /*flags*/, const char* name, int fallback) {
    return get_integer({__func__, dev, dip, name}, Type::int32, fallback);
}

int ddi_getproplen(dev_t dev, dev_info_t* dip, int /*flags*/, const char* name, int* length) {
    return operate({__func__, dev, dip, name}, PROP_LEN, nullptr, length);
}

int ddi_getlongprop(dev_t dev, dev_info_t* dip, int /*flags*/, const char* name, caddr_t result,
                    int* length) {
    return operate({__func__, dev, dip, name, __builtin_return_address(0)}, PROP_LEN_AND_VAL_ALLOC,
                   result, length);
}

int ddi_getlongprop_buf(dev_t dev, dev_info_t* dip, int /*flags*/, const char* name, caddr_t buffer,
                        int* length) {
    return operate({__func__, dev, dip, name}, PROP_LEN_AND_VAL_BUF, buffer, length);
}

int ddi_prop_create(dev_t dev, dev_info_t* dip, int /*flags*/, const char* name, const void* value,
                    int length) {
    if (length < 0)
        return DDI_PROP_INVAL_ARG;
    return Query{__func__, dev, dip, name}.set(Type::any, value, static_cast<std::size_t>(length));
}

int ddi_prop_modify(dev_t dev, dev_info_t* dip, int flags, const char* name, const void* value,
                    int length) {
    if (!ddi_prop_exists(dev, dip, 0, name))
        return DDI_PROP_NOT_FOUND;
    return ddi_prop_create(dev, dip, flags, name, value, length);
}

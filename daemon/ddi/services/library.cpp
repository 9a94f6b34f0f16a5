// The DDI's functions that have no state: pages, numbers, strings and lists.
#include "daemon/ddi/bug.h"

#include <bit>
#include <cstdlib>
#include <limits>

#include <sys/atomic.h>
#include <sys/list.h>
#include <sys/sunddi.h>
#include <sys/systm.h>
#include <unistd.h>

using namespace devmap::ddi;

namespace {

template <typename Number>
int parse(Number (*convert)(const char*, char**, int), const char* text, char** end, int base,
          Number* value) {
    char* stop = const_cast<char*>(text);
    errno = 0;
    const Number parsed = convert(text, &stop, base);
    if (end != nullptr)
        *end = stop;
    if (errno != 0 || stop == text)
        return errno == ERANGE ? ERANGE : EINVAL;
    *value = parsed;
    return 0;
}

list_node_t* node_of(const list_t* list, void* object) {
    return reinterpret_cast<list_node_t*>(static_cast<char*>(object) + list->list_offset);
}

void* object_of(const list_t* list, list_node_t* node) {
    return node == &list->list_head ? nullptr : reinterpret_cast<char*>(node) - list->list_offset;
}

void link_after(list_node_t* previous, list_node_t* node) {
    *node = {previous->list_next, previous};
    node->list_next->list_prev = node;
    previous->list_next = node;
}

void* take(list_t* list, void* object) {
    if (object != nullptr)
        list_remove(list, object);
    return object;
}

ulong_t mask_of_bit(const char* call, uint_t bit) {
    if (bit >= std::numeric_limits<ulong_t>::digits)
        fatal_bug(call, "a long has no bit {}", bit);
    return ulong_t{1} << bit;
}

} // namespace

const unsigned long _pagesize = ::sysconf(_SC_PAGESIZE);
const unsigned int _pageshift = std::countr_zero(_pagesize);
pgcnt_t physmem = ::sysconf(_SC_PHYS_PAGES);
pgcnt_t maxmem = physmem;

unsigned long ddi_btop(dev_info_t* /*dip*/, unsigned long bytes) {
    return btop(bytes);
}

unsigned long ddi_btopr(dev_info_t* /*dip*/, unsigned long bytes) {
    return btopr(bytes);
}

unsigned long ddi_ptob(dev_info_t* /*dip*/, unsigned long pages) {
    return ptob(pages);
}

pfn_t hat_getkpfnum(caddr_t address) {
    return btop(address);
}

int ddi_strtol(const char* text, char** end, int base, long* value) {
    return parse(std::strtol, text, end, base, value);
}

int ddi_strtoul(const char* text, char** end, int base, unsigned long* value) {
    return parse(std::strtoul, text, end, base, value);
}

int ddi_strtoll(const char* text, char** end, int base, longlong_t* value) {
    return parse(std::strtoll, text, end, base, value);
}

int ddi_strtoull(const char* text, char** end, int base, u_longlong_t* value) {
    return parse(std::strtoull, text, end, base, value);
}

int ddi_ffs(long bits) {
    return ffsl(bits);
}

int ddi_fls(long bits) {
    return std::numeric_limits<ulong_t>::digits - std::countl_zero(static_cast<ulong_t>(bits));
}

int atomic_set_long_excl(volatile ulong_t* target, uint_t bit) {
    const ulong_t mask = mask_of_bit("atomic_set_long_excl", bit);
    return (__atomic_fetch_or(target, mask, __ATOMIC_SEQ_CST) & mask) == 0 ? 0 : -1;
}

int atomic_clear_long_excl(volatile ulong_t* target, uint_t bit) {
    const ulong_t mask = mask_of_bit("atomic_clear_long_excl", bit);
    return (__atomic_fetch_and(target, ~mask, __ATOMIC_SEQ_CST) & mask) != 0 ? 0 : -1;
}

#if !__GLIBC_PREREQ(2, 38)
size_t strlcpy(char* to, const char* from, size_t size) {
    return static_cast<size_t>(snprintf(to, size, "%s", from));
}

size_t strlcat(char* to, const char* from, size_t size) {
    const size_t used = strnlen(to, size);
    return used + strlcpy(to + used, from, size - used);
}
#endif

void list_create(list_t* list, size_t size, size_t offset) {
    *list = {size, offset, {&list->list_head, &list->list_head}};
}

void list_destroy(list_t* list) {
    if (!list_is_empty(list))
        report_bug("list_destroy", "the list is not empty");
    list->list_head = {};
}

void list_insert_head(list_t* list, void* object) {
    link_after(&list->list_head, node_of(list, object));
}

void list_insert_tail(list_t* list, void* object) {
    link_after(list->list_head.list_prev, node_of(list, object));
}

void list_insert_after(list_t* list, void* neighbour, void* object) {
    link_after(neighbour ? node_of(list, neighbour) : &list->list_head, node_of(list, object));
}

void list_insert_before(list_t* list, void* neighbour, void* object) {
    link_after((neighbour ? node_of(list, neighbour) : &list->list_head)->list_prev,
               node_of(list, object));
}

void list_remove(list_t* list, void* object) {
    list_node_t* node = node_of(list, object);
    if (!list_link_active(node)) {
        report_bug("list_remove", "the object is in no list");
        return;
    }
    node->list_prev->list_next = node->list_next;
    node->list_next->list_prev = node->list_prev;
    list_link_init(node);
}

void* list_remove_head(list_t* list) {
    return take(list, list_head(list));
}

void* list_remove_tail(list_t* list) {
    return take(list, list_tail(list));
}

void list_move_tail(list_t* to, list_t* from) {
    while (void* object = list_remove_head(from))
        list_insert_tail(to, object);
}

void* list_head(list_t* list) {
    return object_of(list, list->list_head.list_next);
}

void* list_tail(list_t* list) {
    return object_of(list, list->list_head.list_prev);
}

void* list_next(list_t* list, void* object) {
    return object_of(list, node_of(list, object)->list_next);
}

void* list_prev(list_t* list, void* object) {
    return object_of(list, node_of(list, object)->list_prev);
}

int list_is_empty(list_t* list) {
    return list->list_head.list_next == &list->list_head;
}

void list_link_init(list_node_t* node) {
    *node = {};
}

int list_link_active(list_node_t* node) {
    return node->list_next != nullptr;
}

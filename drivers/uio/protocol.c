#include "protocol.h"

#include <stdlib.h>

#define WIDTH 4
/* Each context has a copy of the registers, and a switch may read them all. */
#define MAX_WORDS (1 << 18)
#define MAX_HLS_SIZE 0x10000

enum {
    HLS_CONTROL = 0x0,
    HLS_GLOBAL_ENABLE = 0x4,
    HLS_ENABLES = 0x8,
    HLS_STATUS = 0xc,
    HLS_DATA = 0x10
};

/* Each is a list of START:SIZE, or else of OFFSET:BITS. */
static const char* const range_properties[] = {"arguments", "results"};
static const char* const bit_properties[] = {
    "start",          "stop",   "busy",      "ready",  "clear_on_read",
    "clear_on_write", "toggle", "interrupt", "enable", "acknowledge"};

static int32_t* register_address(const struct layout* layout, offset_t offset) {
    const struct register_set* set = layout_set_at(layout, offset);
    return (int32_t*)(set->address + (offset - set->start));
}

bool read_register(const struct layout* layout, offset_t offset, uint32_t* value) {
    return ddi_peek32(layout->dip, register_address(layout, offset), (int32_t*)value) ==
           DDI_SUCCESS;
}

bool write_register(const struct layout* layout, offset_t offset, uint32_t value) {
    return ddi_poke32(layout->dip, register_address(layout, offset), (int32_t)value) == DDI_SUCCESS;
}

static bool is_given(const struct layout* layout, const char* name) {
    return ddi_prop_exists(DDI_DEV_T_ANY, layout->dip, DDI_PROP_DONTPASS, name);
}

/*
 * A synthesis tool decodes no more address bits than the block needs, so its registers repeat. That
 * tells how many there are, and to read past them would clear the done bit. Returns 0 if they
 * do not repeat.
 */
static offset_t find_hls_period(const struct layout* layout) {
    uint32_t enables = 0;
    if (!read_register(layout, HLS_ENABLES, &enables))
        return 0;
    offset_t period = HLS_DATA;
    for (; period <= MAX_HLS_SIZE && period + HLS_DATA <= layout->sets[0].size; period *= 2) {
        bool follows = true;
        for (uint32_t value = 0, seen = 0; value < 2 && follows; ++value)
            follows = write_register(layout, HLS_ENABLES, value) &&
                      read_register(layout, period + HLS_ENABLES, &seen) && seen == value;
        if (follows)
            break;
    }
    write_register(layout, HLS_ENABLES, enables);
    return period <= MAX_HLS_SIZE && period + HLS_DATA <= layout->sets[0].size ? period : 0;
}

/* Gives each property that the user has left out the value that it has for such a block. */
static bool preset_hls(struct protocol* protocol, const struct layout* layout) {
    if (!layout_check_registers(layout, "protocol=hls", 0, HLS_DATA, WIDTH))
        return false;
    struct stretch first;
    layout_stretch_at(layout, 0, &first);
    protocol->period = find_hls_period(layout);
    const offset_t size = MIN(MIN((offset_t)first.length, P2ALIGN(layout->sets[0].size, WIDTH)),
                              protocol->period != 0 ? protocol->period : MAX_HLS_SIZE);
    struct {
        char* name;
        int64_t numbers[2];
    } presets[] = {{"start", {HLS_CONTROL, 0x1}},
                   {"stop", {HLS_CONTROL, 0}},
                   {"busy", {HLS_CONTROL, 0x1}},
                   {"ready", {HLS_CONTROL, 0x4}},
                   {"clear_on_read", {HLS_CONTROL, 0xa}},
                   {"toggle", {HLS_STATUS, 0x3}},
                   {"interrupt", {HLS_STATUS, 0x3}},
                   {"enable", {HLS_GLOBAL_ENABLE, 0x1}},
                   {"arguments", {0, size}},
                   {"results", {HLS_DATA, size - HLS_DATA}}};
    for (size_t i = 0; i < ARRAY_SIZE(presets) - (size == HLS_DATA ? 1 : 0); ++i) {
        if (!is_given(layout, presets[i].name))
            ddi_prop_update_int64_array(DDI_DEV_T_NONE, layout->dip, presets[i].name,
                                        presets[i].numbers, 2);
    }
    protocol->valid_flag = 0x1;
    return true;
}

static bool apply_preset(struct protocol* protocol, const struct layout* layout) {
    char* name = NULL;
    if (ddi_prop_lookup_string(DDI_DEV_T_ANY, layout->dip, DDI_PROP_DONTPASS, "protocol", &name) !=
        DDI_PROP_SUCCESS)
        return true;
    const bool is_good = strcmp(name, "hls") == 0
                             ? preset_hls(protocol, layout)
                             : REFUSE(layout,
                                      "there is no protocol '%s'; use hls, or start= and the "
                                      "other properties that it stands for",
                                      name);
    ddi_prop_free(name);
    return is_good;
}

static int compare_words(const void* one, const void* other) {
    const offset_t difference =
        ((const struct word*)one)->offset - ((const struct word*)other)->offset;
    return (difference > 0) - (difference < 0);
}

static struct word* find_word(const struct protocol* protocol, offset_t offset) {
    const struct word key = {.offset = offset};
    return bsearch(&key, protocol->words, protocol->word_count, sizeof key, compare_words);
}

struct word* protocol_word_at(const struct protocol* protocol, const struct layout* layout,
                              offset_t offset) {
    if (protocol->period != 0 && offset < layout->sets[0].size)
        offset %= protocol->period;
    return find_word(protocol, P2ALIGN(offset, WIDTH));
}

bool protocol_covers(const struct protocol* protocol, const struct register_set* set) {
    for (size_t i = 0; i < protocol->word_count; ++i) {
        if (protocol->words[i].offset >= set->start &&
            protocol->words[i].offset < set->start + set->size)
            return true;
    }
    return false;
}

/* As layout_read_pairs, but two properties may be a lone offset, which is then paired with 0. */
static bool read_pairs(const struct layout* layout, const char* name, struct ranges* pairs) {
    const bool is_start = strcmp(name, "start") == 0;
    if (is_start || strcmp(name, "acknowledge") == 0) {
        uint_t count = 0;
        ddi_prop_lookup_int64_array(DDI_DEV_T_ANY, layout->dip, DDI_PROP_DONTPASS, name,
                                    &pairs->numbers, &count);
        int64_t pair[] = {count == 1 ? pairs->numbers[0] : 0, 0};
        free_pairs(pairs);
        if (count == 1)
            ddi_prop_update_int64_array(DDI_DEV_T_NONE, layout->dip, name, pair, 2);
    }
    return layout_read_pairs(layout, name, pairs);
}

/* Checks the registers that a property names, and counts them, or lists them if there is room. */
static bool list_words(struct protocol* protocol, const struct layout* layout, const char* name,
                       bool has_sizes) {
    struct ranges pairs = {0};
    bool is_good = read_pairs(layout, name, &pairs);
    for (uint_t i = 0; is_good && i < pairs.count; ++i) {
        const offset_t start = start_of(&pairs, i);
        const offset_t size = has_sizes ? size_of(&pairs, i) : WIDTH;
        is_good = layout_check_registers(layout, name, start, size, WIDTH);
        if (is_good && !has_sizes && (uint64_t)size_of(&pairs, i) > UINT32_MAX)
            is_good = REFUSE(layout, "in %s, %#llx is more than a register's 32 bits", name,
                             size_of(&pairs, i));
        if (is_good && size / WIDTH > (offset_t)(MAX_WORDS - protocol->word_count))
            is_good =
                REFUSE(layout, "%s has too many registers; put large buffers in shared=", name);
        for (offset_t offset = start; is_good && offset < start + size; offset += WIDTH) {
            if (protocol->words != NULL)
                protocol->words[protocol->word_count].offset = offset;
            ++protocol->word_count;
        }
    }
    free_pairs(&pairs);
    return is_good;
}

static bool list_all_words(struct protocol* protocol, const struct layout* layout) {
    bool is_good = true;
    protocol->word_count = 0;
    for (size_t i = 0; is_good && i < ARRAY_SIZE(range_properties); ++i)
        is_good = list_words(protocol, layout, range_properties[i], true);
    for (size_t i = 0; is_good && i < ARRAY_SIZE(bit_properties); ++i)
        is_good = list_words(protocol, layout, bit_properties[i], false);
    return is_good;
}

static bool make_words(struct protocol* protocol, const struct layout* layout) {
    if (!list_all_words(protocol, layout))
        return false;
    protocol->room = protocol->word_count;
    if (protocol->room == 0)
        return true;
    struct word* words = protocol->words = kmem_zalloc(protocol->room * sizeof *words, KM_SLEEP);
    list_all_words(protocol, layout);
    qsort(words, protocol->room, sizeof *words, compare_words);
    protocol->word_count = 1;
    for (size_t i = 1; i < protocol->room; ++i) {
        if (words[i].offset != words[protocol->word_count - 1].offset)
            words[protocol->word_count++] = words[i];
    }
    return true;
}

/* Sets the property's bits in that member of each word that it names. */
static void mark(const struct protocol* protocol, const struct layout* layout, const char* name,
                 bool has_sizes, size_t member) {
    struct ranges pairs = {0};
    read_pairs(layout, name, &pairs);
    for (uint_t i = 0; i < pairs.count; ++i) {
        struct word* first = find_word(protocol, start_of(&pairs, i));
        for (offset_t j = 0; j < (has_sizes ? size_of(&pairs, i) / WIDTH : 1); ++j)
            *(uint32_t*)((char*)&first[j] + member) |=
                has_sizes ? UINT32_MAX : (uint32_t)size_of(&pairs, i);
    }
    free_pairs(&pairs);
}

static bool read_field(const struct protocol* protocol, const struct layout* layout,
                       const char* name, bool needs_bits, struct field* field) {
    struct ranges pairs = {0};
    read_pairs(layout, name, &pairs);
    const uint_t count = pairs.count;
    if (count != 0)
        *field =
            (struct field){find_word(protocol, start_of(&pairs, 0)), (uint32_t)size_of(&pairs, 0)};
    free_pairs(&pairs);
    if (count > 1)
        return REFUSE(layout, "%s names one register, and not %u", name, count);
    return count == 0 || !needs_bits || field->bits != 0 ||
           REFUSE(layout, "the mask of %s has no bits", name);
}

static bool read_fields(struct protocol* protocol, const struct layout* layout) {
    struct field acknowledge = {0};
    if (!read_field(protocol, layout, "start", false, &protocol->start) ||
        !read_field(protocol, layout, "stop", false, &protocol->stop) ||
        !read_field(protocol, layout, "busy", true, &protocol->busy) ||
        !read_field(protocol, layout, "ready", true, &protocol->ready) ||
        !read_field(protocol, layout, "interrupt", true, &protocol->interrupt) ||
        !read_field(protocol, layout, "enable", true, &protocol->enable) ||
        !read_field(protocol, layout, "acknowledge", false, &acknowledge))
        return false;
    protocol->acknowledge = acknowledge.word;
    if (protocol->start.word == NULL)
        return REFUSE(layout,
                      "say which store starts a job, with start=OFFSET[:MASK] or protocol=hls");
    if (protocol->busy.word == NULL && protocol->ready.word == NULL)
        return REFUSE(layout, "say how idle shows, with busy=OFFSET:MASK or ready=OFFSET:MASK");
    if (protocol->interrupt.word == NULL &&
        (acknowledge.word || protocol->enable.word || protocol->lag_ms != 0))
        return REFUSE(layout, "acknowledge, enable and lag_ms need interrupt=OFFSET:MASK");
    return true;
}

/* Bits with a meaning of their own are no arguments or results, whatever register they are in. */
static bool mark_words(struct protocol* protocol, const struct layout* layout) {
    mark(protocol, layout, "arguments", true, offsetof(struct word, argument));
    mark(protocol, layout, "results", true, offsetof(struct word, result));
    mark(protocol, layout, "busy", false, offsetof(struct word, busy));
    mark(protocol, layout, "ready", false, offsetof(struct word, ready));
    mark(protocol, layout, "clear_on_read", false, offsetof(struct word, clear_on_read));
    mark(protocol, layout, "clear_on_write", false, offsetof(struct word, clear_on_write));
    mark(protocol, layout, "toggle", false, offsetof(struct word, toggle));
    if (protocol->acknowledge != NULL)
        protocol->interrupt.word->clear_on_write |= protocol->interrupt.bits;

    for (struct word* word = protocol->words; word < protocol->words + protocol->word_count;
         ++word) {
        const uint32_t state = word->busy | word->ready;
        const uint32_t start = word == protocol->start.word ? protocol->start.bits : 0;
        if ((word->busy & word->ready) != 0)
            return REFUSE(layout, "at %#llx, a bit means both busy and ready", word->offset);
        if ((word->toggle & word->clear_on_write) != 0)
            return REFUSE(layout, "at %#llx, writing a bit would both toggle and clear it",
                          word->offset);
        if (((state | start) & events_of(word)) != 0)
            return REFUSE(layout,
                          "at %#llx, a bit of start, busy or ready cannot also clear or toggle",
                          word->offset);
        if ((start & word->ready) != 0)
            return REFUSE(layout, "at %#llx, the bit that starts a job cannot mean ready",
                          word->offset);
        word->argument &= ~(state | start | events_of(word));
        word->result &= ~(state | events_of(word));
    }
    return true;
}

static bool is_consistent(const struct protocol* protocol, const struct layout* layout) {
    const struct field* start = &protocol->start;
    if (start->bits == 0 && (start->word->argument != 0 || start->word == protocol->acknowledge))
        return REFUSE(
            layout, "any store to %#llx starts a job, so it cannot be in arguments or acknowledge",
            start->word->offset);
    if (protocol->stop.word == start->word &&
        (start->bits == 0 || (start->bits & protocol->stop.bits) != 0))
        return REFUSE(layout, "the store of stop would start a job");
    if (protocol->interrupt.word != NULL &&
        (protocol->interrupt.bits & ~events_of(protocol->interrupt.word)) != 0)
        return REFUSE(layout, "nothing clears the bits of interrupt; name them in clear_on_read, "
                              "clear_on_write or toggle, or give acknowledge=OFFSET");
    if (protocol->enable.word != NULL &&
        (protocol->enable.bits & ~protocol->enable.word->argument) != 0)
        return REFUSE(layout, "the bits of enable must be among the arguments");
    return true;
}

bool protocol_read(struct protocol* protocol, const struct layout* layout) {
    protocol->wait_ms =
        ddi_prop_get_int(DDI_DEV_T_ANY, layout->dip, DDI_PROP_DONTPASS, "wait_ms", 5000);
    protocol->lag_ms = ddi_prop_get_int(DDI_DEV_T_ANY, layout->dip, DDI_PROP_DONTPASS, "lag_ms", 0);
    if (protocol->lag_ms < 0 || protocol->wait_ms <= protocol->lag_ms)
        return REFUSE(layout, "wait_ms must be more than lag_ms, which cannot be negative");
    if (!apply_preset(protocol, layout))
        return false;
    protocol->valid_flag = (uint32_t)ddi_prop_get_int(DDI_DEV_T_ANY, layout->dip, DDI_PROP_DONTPASS,
                                                      "valid_flag", (int)protocol->valid_flag);
    if (!make_words(protocol, layout))
        return false;
    return protocol->word_count == 0 ||
           (read_fields(protocol, layout) && mark_words(protocol, layout) &&
            is_consistent(protocol, layout));
}

void protocol_free(struct protocol* protocol) {
    if (protocol->words != NULL)
        kmem_free(protocol->words, protocol->room * sizeof *protocol->words);
}

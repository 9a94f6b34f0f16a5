/* How a device runs jobs, as its properties describe it. docs/uio-driver.md explains them. */
#ifndef UIO_PROTOCOL_H
#define UIO_PROTOCOL_H

#include "layout.h"

#include <stdbool.h>

/* One register of 32 bits. Each member but the first is some of its bits. */
struct word {
    offset_t offset;
    uint32_t argument; /* the program sets them, and the device must have them for its job */
    uint32_t result;   /* the device may change them in a job */
    uint32_t busy;
    uint32_t ready;
    /* Events: the device sets them, and they stay until they are cleared in one of these ways. */
    uint32_t clear_on_read;
    uint32_t clear_on_write;
    uint32_t toggle;
};

static inline uint32_t events_of(const struct word* word) {
    return word->clear_on_read | word->clear_on_write | word->toggle;
}

/* Some bits of a register, or a value for it. `word` is NULL if the property is not given. */
struct field {
    struct word* word;
    uint32_t bits;
};

struct protocol {
    struct word* words; /* by offset; none if the device is passed through */
    size_t word_count;
    size_t room; /* for words */

    struct field start; /* with no bits, any store starts a job */
    struct field stop;
    struct field busy;
    struct field ready;
    struct field interrupt;
    struct field enable;
    struct word* acknowledge; /* where ones are written to clear the interrupt's bits */
    uint32_t valid_flag;
    offset_t period; /* with which the first set's registers repeat, or 0 */
    int wait_ms;
    int lag_ms;
};

#define FOR_EACH_WORD(word, protocol)                                                              \
    for (struct word * (word) = (protocol)->words;                                                 \
         (word) < (protocol)->words + (protocol)->word_count; ++(word))

/* Says in the log what is wrong, if it fails. Call protocol_free either way. */
bool protocol_read(struct protocol* protocol, const struct layout* layout);
void protocol_free(struct protocol* protocol);

/* NULL if nothing is known of the register that has this byte. */
struct word* protocol_word_at(const struct protocol* protocol, const struct layout* layout,
                              offset_t offset);
/* Whether any register of that set is described. */
bool protocol_covers(const struct protocol* protocol, const struct register_set* set);

/* They fail for a bus error. */
bool read_register(const struct layout* layout, offset_t offset, uint32_t* value);
bool write_register(const struct layout* layout, offset_t offset, uint32_t value);

#endif

/* Answers a process's accesses from its context, with each register's own behaviour. */
#include "device.h"

/* As much of an access as lies in one register. */
struct part {
    struct word* word; /* NULL if it is not described */
    uint_t shift;
    uint_t size; /* in bytes */
    uint32_t mask;
    uint32_t bits; /* that a store writes */
};

static struct part part_at(const struct device* device, const devmap_trap_t* trap, uint_t done) {
    const offset_t offset = trap->trap_offset + done;
    struct part part = {
        .word = protocol_word_at(&device->protocol, &device->layout, offset),
        .shift = NBBY * (offset % sizeof(uint32_t)),
        .size = MIN(sizeof(uint32_t) - offset % sizeof(uint32_t), trap->trap_width - done)};
    part.mask = UINT32_MAX >> NBBY * (sizeof(uint32_t) - part.size) << part.shift;
    memcpy(&part.bits, trap->trap_data.bytes + done, part.size);
    part.bits <<= part.shift;
    return part;
}

static bool is_start(const struct protocol* protocol, const struct part* part) {
    return part->word == protocol->start.word &&
           (protocol->start.bits == 0 || (part->bits & protocol->start.bits) != 0);
}

bool starts_job(const struct context* context, const devmap_trap_t* trap) {
    for (uint_t done = 0; trap->trap_rw == DEVMAP_WRITE && done < trap->trap_width;) {
        const struct part part = part_at(context->device, trap, done);
        if (is_start(&context->device->protocol, &part))
            return true;
        done += part.size;
    }
    return false;
}

static void load(struct context* context, const struct part* part, uint8_t* into) {
    uint32_t* value = value_of(context, part->word);
    const uint32_t bits = *value >> part->shift;
    memcpy(into, &bits, part->size);
    *value &= ~(part->word->clear_on_read & part->mask);
}

/* The device gets the resident's arguments at once, as it would if the process had it alone. */
static void store(struct context* context, const struct part* part) {
    struct device* device = context->device;
    const struct protocol* protocol = &device->protocol;
    const struct word* word = part->word;
    uint32_t* value = value_of(context, word);
    const bool starts = is_start(protocol, part);

    const uint32_t kept =
        part->mask & (starts && protocol->start.bits == 0 ? word->result : word->argument);
    *value = (*value & ~kept) | (part->bits & kept);
    *value ^= part->bits & word->toggle;
    if (protocol->acknowledge == NULL || word != protocol->interrupt.word)
        *value &= ~(part->bits & word->clear_on_write);
    if (word == protocol->acknowledge)
        *value_of(context, protocol->interrupt.word) &= ~(part->bits & protocol->interrupt.bits);

    if (starts) {
        jobs_begin(device);
        write_register(&device->layout, word->offset,
                       (*value & word->argument) | (part->bits & ~events_of(word)));
    } else if (device->resident == context && (word->argument & part->mask) != 0) {
        write_register(&device->layout, word->offset, *value & word->argument);
    }
}

int registers_answer(struct context* context, devmap_trap_t* trap) {
    struct device* device = context->device;
    for (uint_t done = 0; done < trap->trap_width;) {
        const struct part part = part_at(device, trap, done);
        if (part.word == NULL) {
            dev_err(device->layout.dip, CE_WARN,
                    "pid %d gets SIGBUS: the protocol does not describe the register at %#llx; add "
                    "it to arguments, results or shared",
                    context->process->p_pid, trap->trap_offset + done);
            return FC_NOMAP;
        }
        if (trap->trap_rw == DEVMAP_WRITE)
            store(context, &part);
        else
            load(context, &part, trap->trap_data.bytes + done);
        done += part.size;
    }
    interrupts_update(context);
    return 0;
}

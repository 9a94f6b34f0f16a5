/*
 * fbsim, the simulated 2D card: its register map, and helpers that draw with loads and stores.
 *
 *     int fd = devmap_open("fb0", O_RDWR);
 *     struct fbsim* card = devmap_mmap(NULL, sizeof *card, PROT_READ | PROT_WRITE, MAP_PRIVATE,
 *                                      fd, FBSIM_REGISTERS_OFFSET);
 *     fbsim_set_foreground(card, 0xff8000);
 *     fbsim_fill(card, 10, 10, 200, 100);
 *     fbsim_finish(card);
 *
 * MAP_PRIVATE gives the mapping a context of its own, MAP_SHARED the common one. The helpers keep
 * all their state in the context, so a mapping can pass between threads and across fork. Those who
 * share one context must take turns with it. Video memory is at offset 0 of the same node.
 */
#ifndef DEVMAP_FBSIM_H
#define DEVMAP_FBSIM_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* ---- Registers. Each is 32 bits wide, in the machine's byte order. ---- */

#define FBSIM_REGISTERS_OFFSET 0x40000000 /* of struct fbsim, in the node */
#define FBSIM_BLOCK_SIZE 0x10000          /* parts that never share a page, whatever its size */
#define FBSIM_MAGIC 0x4d534246u
#define FBSIM_VERSION 1u
#define FBSIM_QUEUE_WORDS 8192u
#define FBSIM_MAX_COMMAND_WORDS 2048u

/* The same for everyone. The card only writes these, and reading them switches no context. */
struct fbsim_status {
    uint32_t magic;
    uint32_t version;
    uint32_t memory_size;
    uint32_t mode_changes;
    uint32_t width, height;                 /* what is shown */
    uint32_t virtual_width, virtual_height; /* what can be drawn on */
    uint32_t depth;                         /* bits per pixel: 1, 8, 16, 24 or 32 */
    uint32_t pitch;                         /* bytes per row */
    uint32_t pan_x, pan_y;
    uint32_t blank; /* FB_BLANK_* */
    uint32_t reserved[3];
    uint32_t busy;     /* 1 while the card works on a queue */
    uint32_t commands; /* finished, in all contexts; wraps */
};

/* How commands draw. A store takes effect at once; FBSIM_OP_SET takes its turn in the queue. */
struct fbsim_state {
    uint32_t foreground, background; /* pixel values, cut to the depth */
    uint32_t rop;                    /* FBSIM_ROP_* */
    uint32_t plane_mask;             /* the bits of a pixel that may change */
    int32_t origin_x, origin_y;      /* added to every position in a command */
    int32_t clip_left, clip_top;     /* on the virtual screen, whatever the origin */
    int32_t clip_right, clip_bottom; /* the first column and row outside */
};

/* What a context switch saves and restores. Client and card write to different cache lines. */
struct fbsim_context {
    struct fbsim_state state;
    uint32_t reserved_state[54];
    uint32_t head; /* words submitted; wraps. Storing it sets the card to work. */
    uint32_t reserved_client[63];
    uint32_t tail;   /* words finished; wraps */
    uint32_t fence;  /* the value of the last FBSIM_OP_FENCE */
    uint32_t errors; /* FBSIM_ERROR_* bits, until the client clears them */
    uint32_t reserved_card[893];
    uint32_t queue[FBSIM_QUEUE_WORDS]; /* word N is at N % FBSIM_QUEUE_WORDS */
};

struct fbsim {
    volatile struct fbsim_status status;
    uint8_t reserved[FBSIM_BLOCK_SIZE - sizeof(struct fbsim_status)];
    /*
     * Load stall[0][0] and stall[1][0] in turn to wait without using the processor. Of two such
     * loads at least one sleeps until the card has made progress, or has nothing left to do.
     */
    volatile uint32_t stall[2][FBSIM_BLOCK_SIZE / sizeof(uint32_t)];
    volatile struct fbsim_context context;
};

/* A command's first word. `words` is its whole length. */
#define FBSIM_COMMAND(opcode, words) ((uint32_t)(opcode) | (uint32_t)(words) << 16)

enum fbsim_opcode {
    FBSIM_OP_SET = 1,     /* FBSIM_STATE_INDEX of a register, values for it and those after it */
    FBSIM_OP_FILL = 2,    /* x, y, width, height */
    FBSIM_OP_LINE = 3,    /* x0, y0, x1, y1 */
    FBSIM_OP_COPY = 4,    /* x, y, width, height, from_x, from_y */
    FBSIM_OP_BITMAP = 5,  /* x, y, width, height, rows of bits, each padded to whole words */
    FBSIM_OP_STENCIL = 6, /* the same, but 0 bits draw nothing */
    FBSIM_OP_IMAGE = 7,   /* x, y, width, height, a word for each pixel */
    FBSIM_OP_FENCE = 8    /* value */
};

#define FBSIM_STATE_INDEX(name) ((uint32_t)(offsetof(struct fbsim_state, name) / sizeof(uint32_t)))

/* Numbered as in X11. S is the source: a colour, or a pixel of a copy or image. D is the screen. */
enum fbsim_rop {
    FBSIM_ROP_CLEAR = 0,          /* 0 */
    FBSIM_ROP_AND = 1,            /* S & D */
    FBSIM_ROP_AND_REVERSE = 2,    /* S & ~D */
    FBSIM_ROP_COPY = 3,           /* S */
    FBSIM_ROP_AND_INVERTED = 4,   /* ~S & D */
    FBSIM_ROP_NOOP = 5,           /* D */
    FBSIM_ROP_XOR = 6,            /* S ^ D */
    FBSIM_ROP_OR = 7,             /* S | D */
    FBSIM_ROP_NOR = 8,            /* ~(S | D) */
    FBSIM_ROP_EQUIV = 9,          /* ~(S ^ D) */
    FBSIM_ROP_INVERT = 10,        /* ~D */
    FBSIM_ROP_OR_REVERSE = 11,    /* S | ~D */
    FBSIM_ROP_COPY_INVERTED = 12, /* ~S */
    FBSIM_ROP_OR_INVERTED = 13,   /* ~S | D */
    FBSIM_ROP_NAND = 14,          /* ~(S & D) */
    FBSIM_ROP_SET = 15            /* all ones */
};

#define FBSIM_ERROR_QUEUE 1u /* `head` or a length made no sense: the queue was dropped */
#define FBSIM_ERROR_COMMAND                                                                        \
    2u /* an unknown opcode, or the wrong length for one: it was skipped                           \
        */

/* ---- The queue. Names that end in an underscore are not for programs to use. ---- */

/* Words that the card has yet to finish. */
static inline uint32_t fbsim_backlog(const struct fbsim* card) {
    return card->context.head - __atomic_load_n(&card->context.tail, __ATOMIC_ACQUIRE);
}

/* One turn of a waiting loop. It spins for about as long as going to sleep would take. */
static inline void fbsim_relax_(const struct fbsim* card, uint32_t* turns) {
    if (++*turns > 20000)
        (void)__atomic_load_n(&card->stall[*turns % 2][0], __ATOMIC_RELAXED);
}

static inline void fbsim_put_(struct fbsim* card, uint32_t* head, uint32_t word) {
    card->context.queue[(*head)++ % FBSIM_QUEUE_WORDS] = word;
}

/* Waits for room, and writes a command as far as its `data_words` of data. Returns the head. */
static inline uint32_t fbsim_begin_(struct fbsim* card, enum fbsim_opcode opcode,
                                    const int32_t* arguments, uint32_t count, uint32_t data_words) {
    const uint32_t words = 1 + count + data_words;
    uint32_t turns = 0;
    while (fbsim_backlog(card) > FBSIM_QUEUE_WORDS - words)
        fbsim_relax_(card, &turns);
    uint32_t head = card->context.head;
    fbsim_put_(card, &head, FBSIM_COMMAND(opcode, words));
    for (uint32_t i = 0; i < count; i++)
        fbsim_put_(card, &head, (uint32_t)arguments[i]);
    return head;
}

static inline void fbsim_commit_(struct fbsim* card, uint32_t head) {
    __atomic_store_n(&card->context.head, head, __ATOMIC_RELEASE);
}

/* Queues any command. `count` must be less than FBSIM_MAX_COMMAND_WORDS. */
static inline void fbsim_submit(struct fbsim* card, enum fbsim_opcode opcode,
                                const int32_t* arguments, uint32_t count) {
    fbsim_commit_(card, fbsim_begin_(card, opcode, arguments, count, 0));
}

/* Waits until everything that this context has queued is in video memory. */
static inline void fbsim_finish(const struct fbsim* card) {
    uint32_t turns = 0;
    while (fbsim_backlog(card) != 0)
        fbsim_relax_(card, &turns);
}

/* Has the card store `value` in the fence register once the commands before it are finished. */
static inline void fbsim_fence(struct fbsim* card, uint32_t value) {
    const int32_t argument = (int32_t)value;
    fbsim_submit(card, FBSIM_OP_FENCE, &argument, 1);
}

/*
 * Waits until the fence register has reached or passed `value`, allowing for wrap-around.
 * Returns 0, or -1 if the queue ran out first.
 */
static inline int fbsim_wait_fence(const struct fbsim* card, uint32_t value) {
    for (uint32_t turns = 0;; fbsim_relax_(card, &turns)) {
        const uint32_t backlog = fbsim_backlog(card);
        if ((int32_t)(__atomic_load_n(&card->context.fence, __ATOMIC_ACQUIRE) - value) >= 0)
            return 0;
        if (backlog == 0)
            return -1;
    }
}

/* ---- State. These go through the queue, so they affect later commands only. ---- */

static inline void fbsim_set_(struct fbsim* card, uint32_t index, uint32_t value) {
    const int32_t arguments[] = {(int32_t)index, (int32_t)value};
    fbsim_submit(card, FBSIM_OP_SET, arguments, 2);
}

static inline void fbsim_set_foreground(struct fbsim* card, uint32_t pixel) {
    fbsim_set_(card, FBSIM_STATE_INDEX(foreground), pixel);
}

static inline void fbsim_set_background(struct fbsim* card, uint32_t pixel) {
    fbsim_set_(card, FBSIM_STATE_INDEX(background), pixel);
}

static inline void fbsim_set_rop(struct fbsim* card, enum fbsim_rop rop) {
    fbsim_set_(card, FBSIM_STATE_INDEX(rop), (uint32_t)rop);
}

static inline void fbsim_set_plane_mask(struct fbsim* card, uint32_t mask) {
    fbsim_set_(card, FBSIM_STATE_INDEX(plane_mask), mask);
}

static inline void fbsim_set_origin(struct fbsim* card, int32_t x, int32_t y) {
    const int32_t arguments[] = {(int32_t)FBSIM_STATE_INDEX(origin_x), x, y};
    fbsim_submit(card, FBSIM_OP_SET, arguments, 3);
}

static inline void fbsim_set_clip(struct fbsim* card, int32_t left, int32_t top, int32_t right,
                                  int32_t bottom) {
    const int32_t arguments[] = {(int32_t)FBSIM_STATE_INDEX(clip_left), left, top, right, bottom};
    fbsim_submit(card, FBSIM_OP_SET, arguments, 5);
}

/* ---- Drawing. A width or height of 0 or less draws nothing. ---- */

static inline void fbsim_fill(struct fbsim* card, int32_t x, int32_t y, int32_t width,
                              int32_t height) {
    const int32_t arguments[] = {x, y, width, height};
    fbsim_submit(card, FBSIM_OP_FILL, arguments, 4);
}

/* Both ends are drawn. */
static inline void fbsim_line(struct fbsim* card, int32_t x0, int32_t y0, int32_t x1, int32_t y1) {
    const int32_t arguments[] = {x0, y0, x1, y1};
    fbsim_submit(card, FBSIM_OP_LINE, arguments, 4);
}

/* Copies to the rectangle at x, y. The two may overlap. */
static inline void fbsim_copy(struct fbsim* card, int32_t x, int32_t y, int32_t width,
                              int32_t height, int32_t from_x, int32_t from_y) {
    const int32_t arguments[] = {x, y, width, height, from_x, from_y};
    fbsim_submit(card, FBSIM_OP_COPY, arguments, 6);
}

static inline void fbsim_put_bytes_(struct fbsim* card, uint32_t* head, const uint8_t* bytes,
                                    size_t count) {
    uint32_t word;
    for (; count >= sizeof word; count -= sizeof word, bytes += sizeof word) {
        memcpy(&word, bytes, sizeof word);
        fbsim_put_(card, head, word);
    }
    if (count != 0) {
        word = 0;
        memcpy(&word, bytes, count);
        fbsim_put_(card, head, word);
    }
}

/* Sends a picture of any size, with `bits` for each pixel, in pieces that fit a command. */
static inline void fbsim_upload_(struct fbsim* card, enum fbsim_opcode opcode, int64_t bits,
                                 int64_t x, int64_t y, int64_t width, int64_t height,
                                 const void* data, size_t pitch) {
    const int64_t most_columns = 1024;
    for (int64_t left = 0; left < width && x + left <= INT32_MAX; left += most_columns) {
        const int64_t columns = width - left < most_columns ? width - left : most_columns;
        const int64_t row_words = (columns * bits + 31) / 32;
        const int64_t most_rows = (FBSIM_MAX_COMMAND_WORDS - 5) / row_words;
        for (int64_t top = 0; top < height && y + top <= INT32_MAX; top += most_rows) {
            const int64_t rows = height - top < most_rows ? height - top : most_rows;
            const int32_t arguments[] = {(int32_t)(x + left), (int32_t)(y + top), (int32_t)columns,
                                         (int32_t)rows};
            const uint8_t* strip = (const uint8_t*)data + left * bits / 8;
            uint32_t head = fbsim_begin_(card, opcode, arguments, 4, (uint32_t)(rows * row_words));
            for (int64_t row = top; row < top + rows; row++)
                fbsim_put_bytes_(card, &head, strip + (size_t)row * pitch,
                                 (size_t)((columns * bits + 7) / 8));
            fbsim_commit_(card, head);
        }
    }
}

/*
 * Draws 1 bits in the foreground colour and 0 bits in the background colour. The leftmost pixel is
 * the high bit of a row's first byte. Here and below, rows are `pitch` bytes apart.
 */
static inline void fbsim_bitmap(struct fbsim* card, int32_t x, int32_t y, int32_t width,
                                int32_t height, const uint8_t* bits, size_t pitch) {
    fbsim_upload_(card, FBSIM_OP_BITMAP, 1, x, y, width, height, bits, pitch);
}

/* The same, but 0 bits leave the screen as it is. */
static inline void fbsim_stencil(struct fbsim* card, int32_t x, int32_t y, int32_t width,
                                 int32_t height, const uint8_t* bits, size_t pitch) {
    fbsim_upload_(card, FBSIM_OP_STENCIL, 1, x, y, width, height, bits, pitch);
}

/* Pixel values are 32 bits wide at every depth, as colours are. */
static inline void fbsim_image(struct fbsim* card, int32_t x, int32_t y, int32_t width,
                               int32_t height, const uint32_t* pixels, size_t pitch) {
    fbsim_upload_(card, FBSIM_OP_IMAGE, 32, x, y, width, height, pixels, pitch);
}

#endif

/*
 * The card's hardware: it takes commands from the queue in its registers and draws them in video
 * memory. One of these decodes one context. It knows nothing of processes, threads or time.
 *
 * Clients may store anything in the registers at any moment. So the card reads each word once,
 * into latches of its own, and checks it there. No two of these functions may run at once.
 */
#ifndef FBSIM_CARD_H
#define FBSIM_CARD_H

#include <devmap/fbsim.h>

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fbsim_card fbsim_card_t;

/*
 * The shape of the virtual screen. `depth` is 1, 8, 16, 24 or 32. At 16 and 32, `pitch` is a whole
 * number of pixels.
 */
struct fbsim_geometry {
    uint32_t width, height, depth, pitch;
    bool is_high_bit_first; /* which end of a byte is its leftmost pixel, at depth 1 */
};

/* The card stops only between rows, so their length is what bounds a step. */
#define FBSIM_MAX_WIDTH 16384u

/* What a step reports. */
#define FBSIM_STEP_WORKED 1u
#define FBSIM_STEP_UNFINISHED 2u
#define FBSIM_STEP_INTERRUPT 4u

/* A mark that only an idle card has reached. */
#define FBSIM_MARK_IDLE UINT64_MAX

/* Returns NULL if there is no memory. The card draws nothing until it has a geometry. */
fbsim_card_t* fbsim_card_create(struct fbsim* registers, void* video_memory);
void fbsim_card_destroy(fbsim_card_t* card);

/* The geometry must fit video memory. A command that has begun keeps the one it began with. */
void fbsim_card_set_geometry(fbsim_card_t* card, struct fbsim_geometry geometry);

/* Works for some tens of microseconds at most. Returns FBSIM_STEP_* bits. */
unsigned fbsim_card_step(fbsim_card_t* card);

/*
 * As a step, for a decoder that shares the status registers with others. While those are busy it
 * leaves `busy` set.
 */
unsigned fbsim_card_step_among(fbsim_card_t* card, bool others_are_busy);

/* From now on the context's registers are at `context`. A command that has begun carries on. */
void fbsim_card_move_context(fbsim_card_t* card, volatile struct fbsim_context* context);

bool fbsim_card_is_idle(const fbsim_card_t* card);

/* Marks the end of what is in the queue now. */
uint64_t fbsim_card_mark(const fbsim_card_t* card);

/*
 * Returns whether the card is idle or has reached `mark`. If not, the step that gets there will
 * report an interrupt; with `fences`, so will one that meets a fence first. One interrupt answers
 * all the requests before it.
 */
bool fbsim_card_watch(fbsim_card_t* card, uint64_t mark, bool fences);

/* The registers of a new context. */
void fbsim_reset_context(struct fbsim_context* context);

#ifdef __cplusplus
}
#endif

#endif

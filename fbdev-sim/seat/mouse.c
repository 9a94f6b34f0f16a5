/*
 * /dev/input/mice: a PS/2 mouse, which SDL 1.2 and gpm will not do without.
 *
 * It can only say how far it has moved. So for each reader it first goes to the top left corner,
 * where programs stop their pointer, and from then on the two agree.
 */
#include "seat.h"

#define QUEUED_BYTES 8192
#define LONGEST_STEP 127
/* Further than the corner of a screen is likely to be. */
#define STEPS_TO_CORNER 32

enum { ACKNOWLEDGED = 0xfa, SELF_TEST_PASSED = 0xaa };
enum { GET_STATUS = 0xe9, GET_ID = 0xf2, RESET = 0xff };
enum { PLAIN_ID = 0, WHEEL_ID = 3 };

typedef struct {
    reader_t base;
    bool knows_place;
    int32_t x, y;
    uint32_t buttons;
    uint8_t id;
    uint64_t last_commands; /* the latest in the low byte */
} mouse_reader_t;

static int within(int64_t value, int limit) {
    return (int)MAX(-limit, MIN(value, limit));
}

static bool put_packet(mouse_reader_t* reader, int right, int down, int wheel) {
    const uint8_t packet[] = {0x08 | reader->buttons | (right < 0 ? 0x10 : 0) |
                                  (down > 0 ? 0x20 : 0),
                              right, -down, -wheel};
    return stream_put(&reader->base.stream, packet, reader->id == WHEEL_ID ? 4 : 3);
}

/* A reader whose queue is full stays where it was, and catches up at the next move. */
static void follow(mouse_reader_t* reader, const struct fbsim_mouse* mouse) {
    for (int step = 0; !reader->knows_place && step < STEPS_TO_CORNER; step++)
        (void)put_packet(reader, -LONGEST_STEP, -LONGEST_STEP, 0);
    reader->knows_place = true;
    while (reader->x != mouse->x || reader->y != mouse->y) {
        const int right = within((int64_t)mouse->x - reader->x, LONGEST_STEP);
        const int down = within((int64_t)mouse->y - reader->y, LONGEST_STEP);
        if (!put_packet(reader, right, down, 0))
            return;
        reader->x += right;
        reader->y += down;
    }
    const uint32_t buttons = mouse->buttons & 7;
    if (buttons != reader->buttons || (mouse->wheel != 0 && reader->id == WHEEL_ID)) {
        reader->buttons = buttons;
        (void)put_packet(reader, 0, 0, within(mouse->wheel, 7));
    }
}

static size_t mouse_input_size(uint32_t command) {
    return command == (uint32_t)FBSIM_MOVE_MOUSE ? sizeof(struct fbsim_mouse) : 0;
}

static int mouse_ioctl(dev_t dev, seat_request_t* request) {
    if (request->command != (uint32_t)FBSIM_MOVE_MOUSE)
        return ENOTTY;
    struct fbsim_mouse mouse;
    memcpy(&mouse, request->data, sizeof mouse);
    for (mouse_reader_t* reader = NULL;
         (reader = reader_next(reader, SEAT_INSTANCE(dev), SEAT_MOUSE)) != NULL;)
        if (reader->base.dev != dev)
            follow(reader, &mouse);
    return 0;
}

/* As on Linux, only a write's last byte is answered, and the answer replaces what was unread. */
static void obey(mouse_reader_t* reader, uint8_t command) {
    /* Setting the sample rates 200, 100 and 80 in turn asks for the wheel. */
    const uint64_t wheel_commands = 0xf3c8f364f350, six_bytes = 0xffffffffffff;
    reader->last_commands = reader->last_commands << 8 | command;
    if ((reader->last_commands & six_bytes) == wheel_commands)
        reader->id = WHEEL_ID;

    stream_t* stream = &reader->base.stream;
    reader->knows_place = reader->knows_place && stream->length == 0;
    if (!reader->knows_place)
        reader->x = reader->y = 0;
    stream->length = 0;
    (void)stream_put(stream, &(uint8_t){ACKNOWLEDGED}, 1);
    if (command == GET_ID) {
        (void)stream_put(stream, &reader->id, 1);
    } else if (command == GET_STATUS) {
        (void)stream_put(stream, (uint8_t[]){0x60, 3, 200}, 3);
    } else if (command == RESET) {
        reader->id = PLAIN_ID;
        (void)stream_put(stream, (uint8_t[]){SELF_TEST_PASSED, PLAIN_ID}, 2);
    }
}

static int mouse_write(dev_t dev, struct uio* uio) {
    uint8_t commands[64];
    const size_t count = MIN((size_t)uio->uio_resid, sizeof commands);
    const int error = uiomove(commands, count, UIO_WRITE, uio);
    mutex_enter(&seat_lock);
    for (size_t i = 0; i < count && error == 0; i++)
        obey(reader_of(dev), commands[i]);
    mutex_exit(&seat_lock);
    return error;
}

/* Programs ask for more than a packet, and count on getting only one. */
static int mouse_read(dev_t dev, struct uio* uio) {
    mutex_enter(&seat_lock);
    mouse_reader_t* reader = reader_of(dev);
    const stream_manner_t manner = {1, .most = reader->id == WHEEL_ID ? 4 : 3,
                                    .patience = STREAM_FOR_EVER};
    mutex_exit(&seat_lock);
    return stream_read(&reader->base.stream, uio, manner);
}

static int mouse_open(dev_t* dev, int flags) {
    return reader_create(dev, sizeof(mouse_reader_t), QUEUED_BYTES) != NULL ? 0 : ENFILE;
}

static void mouse_close(dev_t dev) {
    reader_destroy(dev, sizeof(mouse_reader_t));
}

const seat_ops_t mouse_ops = {mouse_open,       mouse_close, mouse_read, mouse_write,
                              mouse_input_size, mouse_ioctl, reader_poll};

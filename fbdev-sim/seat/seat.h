/*
 * What is round the screen: a keyboard and a touch screen for each card, as Linux's evdev nodes,
 * and for all cards together a PS/2 mouse and the virtual consoles. None is a node of the daemon's:
 * each is a file that `devmap run` shows (files.c).
 *
 * A minor number has the card's instance, the kind of file, and a number within that kind. The
 * frame buffer is kind 0. An event node and the mouse give each open a number of its own.
 *
 * seat_lock guards everything here. It is never held during a copy to or from a client.
 */
#ifndef FBSIM_SEAT_H
#define FBSIM_SEAT_H

#include <sys/bitmap.h>
#include <sys/sunddi.h>

#include <linux/input.h>
#include <stdbool.h>

#include "tool_interface.h"

enum seat_kind {
    SEAT_FRAME_BUFFER,
    SEAT_KEYBOARD,
    SEAT_TOUCH_SCREEN,
    SEAT_MOUSE,
    SEAT_CONSOLE,
    SEAT_DEVICE_LIST
};

#define SEAT_MINOR(instance, kind, number)                                                         \
    ((minor_t)(instance) | (kind) << 12 | (minor_t)(number) << 15)
#define SEAT_INSTANCE(dev) ((int)(getminor(dev) & 0xfff))
#define SEAT_KIND(dev) ((enum seat_kind)(getminor(dev) >> 12 & 7))
#define SEAT_NUMBER(dev) (getminor(dev) >> 15)

/* Later cards have no input. Every file takes room in each command's environment. */
#define SEAT_MAX_CARDS 8

/*
 * An ioctl. Its data is fetched before seat_lock is taken and returned after it is released.
 */
typedef struct {
    uint32_t command;
    uint32_t value; /* of an argument that is no pointer */
    _Alignas(8) uint8_t data[256];
    size_t answer_size;
    int result;
} seat_request_t;

/* Returns 0, so that an ioctl can end with it. */
int seat_answer(seat_request_t* request, const void* bytes, size_t size);

/* A kind's entry points. Those that are NULL fail, or for `open` and `close` do nothing. */
typedef struct {
    int (*open)(dev_t* dev, int flags);
    void (*close)(dev_t dev);
    int (*read)(dev_t dev, struct uio* uio);
    int (*write)(dev_t dev, struct uio* uio);
    /* How many bytes an ioctl's argument points to that the driver needs. */
    size_t (*input_size)(uint32_t command);
    /* These two are called with seat_lock held. The second gives the events that are ready. */
    int (*ioctl)(dev_t dev, seat_request_t* request);
    short (*poll)(dev_t dev, pollhead_t** head);
} seat_ops_t;

/* seat.c */
extern kmutex_t seat_lock;
void seat_init(void);
void seat_fini(void);
/* The driver's entry points, for any kind but the frame buffer. */
int seat_open(dev_t* dev, int flags);
void seat_close(dev_t dev);
int seat_transfer(dev_t dev, struct uio* uio, enum uio_rw direction);
int seat_ioctl(dev_t dev, uint32_t command, intptr_t arg, int flags, int* result);
int seat_poll(dev_t dev, short events, short* ready, pollhead_t** head);

/* stream.c: bytes on their way to a reader. All but stream_read need seat_lock. */
typedef struct {
    uint8_t* bytes;
    size_t capacity, length;
    int error; /* what reads fail with from now on, or 0 */
    kcondvar_t changed;
    pollhead_t poll_head;
} stream_t;

void stream_init(stream_t* stream, size_t capacity);
void stream_fini(stream_t* stream);
/* Adds all the bytes, or none if they do not fit. */
bool stream_put(stream_t* stream, const void* bytes, size_t size);
void stream_fail(stream_t* stream, int error);
short stream_poll(stream_t* stream, pollhead_t** head);

typedef struct {
    size_t unit;      /* only whole ones are read */
    size_t most;      /* of one read, or 0 for no limit */
    bool is_by_lines; /* a read ends at a newline */
    clock_t patience; /* in ticks, after which a read gives 0 bytes; or STREAM_FOR_EVER */
} stream_manner_t;
#define STREAM_FOR_EVER (-1)
int stream_read(stream_t* stream, struct uio* uio, stream_manner_t manner);

/* One open of an event node or of the mouse. Each kind's own structure begins with this. */
typedef struct {
    list_node_t link;
    dev_t dev;
    stream_t stream;
} reader_t;

/* Gives *dev a number of its own. NULL if there are too many. These two take seat_lock. */
void* reader_create(dev_t* dev, size_t size, size_t capacity);
void reader_destroy(dev_t dev, size_t size);
void* reader_of(dev_t dev);
short reader_poll(dev_t dev, pollhead_t** head);
/* The one after `reader`, or with NULL the first, among those of a card and a kind. */
void* reader_next(void* reader, int instance, enum seat_kind kind);

/* evdev.c, and evdev_ioctl.c */
#define EVDEV_MOST_IN_PACKET 64
/* Where a device is, from its card and its number there. */
#define EVDEV_PLACE "devmap.%d/input%d"

typedef ulong_t seat_bits_t[BT_BITOUL(KEY_CNT)];

typedef struct {
    bool is_present;
    int instance;
    enum seat_kind kind;
    const char* name;
    seat_bits_t properties;
    seat_bits_t has[EV_CNT];   /* the codes of each type, and at 0 the types */
    seat_bits_t is_on[EV_CNT]; /* keys and lights */
    int32_t axes[ABS_CNT];
    int32_t fingers[FBSIM_FINGERS][ABS_CNT];
    int32_t pixels[2], millimetres[2]; /* of the screen, across and down */
    struct event_reader* grabber;
    struct input_event packet[EVDEV_MOST_IN_PACKET]; /* written since the last SYN_REPORT */
    size_t packet_length;
} event_device_t;

typedef struct event_reader {
    reader_t base;
    bool is_reading;
    clockid_t clock;
    int32_t told_pixels[2]; /* the range of positions that it was last told, or 0 */
} event_reader_t;

extern const seat_ops_t evdev_ops;
extern const struct input_id evdev_id;
void evdev_add_card(int instance, uint32_t width_mm, uint32_t height_mm);
void evdev_set_screen(int instance, uint32_t width, uint32_t height);
/* NULL if the card has none. */
event_device_t* evdev_device(int instance, enum seat_kind kind);
/* 0 for a position across, 1 for one down, and -1 for any other axis. */
int evdev_direction_of(unsigned axis);
/* An axis's value as this reader is to see it. */
int32_t evdev_scale(const event_device_t* device, const event_reader_t* reader, unsigned axis,
                    int32_t value);
size_t evdev_input_size(uint32_t command);
int evdev_ioctl(dev_t dev, seat_request_t* request);

/* mouse.c */
extern const seat_ops_t mouse_ops;

/* console.c */
extern const seat_ops_t console_ops;
void console_init(void);
void console_fini(void);
/* With seat_lock held. `value` is that of an EV_KEY event. */
void console_key(const event_device_t* keyboard, unsigned code, int32_t value);

/* files.c */
extern const seat_ops_t device_list_ops;
bool seat_show_files(dev_info_t* dip);

#endif

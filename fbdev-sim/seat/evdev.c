/*
 * The keyboard and the touch screen. As on Linux, events that are written to a node happen on its
 * device, and that is their only source here.
 *
 * A position is written in pixels of the present mode. A reader gets it in the range that EVIOCGABS
 * last told it, and so is right whether it asked before or after a change of mode, or never.
 */
#include "seat.h"

#include <time.h>

/* Of each reader. */
#define QUEUED_EVENTS 2048

const struct input_id evdev_id = {.bustype = BUS_HOST, .version = 1};

static event_device_t event_devices[SEAT_MAX_CARDS][2];

event_device_t* evdev_device(int instance, enum seat_kind kind) {
    event_device_t* device =
        instance < SEAT_MAX_CARDS ? &event_devices[instance][kind - SEAT_KEYBOARD] : NULL;
    return device != NULL && device->is_present ? device : NULL;
}

static void add_codes(event_device_t* device, unsigned type, unsigned first, unsigned last) {
    BT_SET(device->has[0], type);
    for (unsigned code = first; code <= last; code++)
        BT_SET(device->has[type], code);
}

static event_device_t* add_device(int instance, enum seat_kind kind, const char* name) {
    event_device_t* device = &event_devices[instance][kind - SEAT_KEYBOARD];
    *device =
        (event_device_t){.is_present = true, .instance = instance, .kind = kind, .name = name};
    BT_SET(device->has[0], EV_SYN);
    return device;
}

void evdev_add_card(int instance, uint32_t width_mm, uint32_t height_mm) {
    event_device_t* keyboard = add_device(instance, SEAT_KEYBOARD, "fbsim keyboard");
    for (unsigned code = 0; code < KEY_CNT; code++)
        if (FBSIM_HAS_KEY(code))
            add_codes(keyboard, EV_KEY, code, code);
    add_codes(keyboard, EV_LED, LED_NUML, LED_SCROLLL);

    event_device_t* screen = add_device(instance, SEAT_TOUCH_SCREEN, "fbsim touch screen");
    BT_SET(screen->properties, INPUT_PROP_DIRECT);
    add_codes(screen, EV_KEY, BTN_TOUCH, BTN_TOUCH);
    add_codes(screen, EV_ABS, ABS_X, ABS_Y);
    add_codes(screen, EV_ABS, ABS_MT_SLOT, ABS_MT_SLOT);
    add_codes(screen, EV_ABS, ABS_MT_POSITION_X, ABS_MT_POSITION_Y);
    add_codes(screen, EV_ABS, ABS_MT_TRACKING_ID, ABS_MT_TRACKING_ID);
    for (int finger = 0; finger < FBSIM_FINGERS; finger++)
        screen->fingers[finger][ABS_MT_TRACKING_ID] = -1;
    screen->millimetres[0] = (int32_t)width_mm;
    screen->millimetres[1] = (int32_t)height_mm;
}

void evdev_set_screen(int instance, uint32_t width, uint32_t height) {
    mutex_enter(&seat_lock);
    event_device_t* screen = evdev_device(instance, SEAT_TOUCH_SCREEN);
    if (screen != NULL) {
        screen->pixels[0] = (int32_t)width;
        screen->pixels[1] = (int32_t)height;
    }
    mutex_exit(&seat_lock);
}

int evdev_direction_of(unsigned axis) {
    if (axis == ABS_X || axis == ABS_MT_POSITION_X)
        return 0;
    return axis == ABS_Y || axis == ABS_MT_POSITION_Y ? 1 : -1;
}

int32_t evdev_scale(const event_device_t* device, const event_reader_t* reader, unsigned axis,
                    int32_t value) {
    const int direction = evdev_direction_of(axis);
    if (direction < 0)
        return value;
    const int64_t pixels = device->pixels[direction];
    const int64_t range =
        reader->told_pixels[direction] != 0 ? reader->told_pixels[direction] : pixels;
    /* The middle of the pixel. */
    return (int32_t)((2 * MAX(0, MIN(value, pixels - 1)) + 1) * range / (2 * pixels));
}

/* Records what the event changes. Returns false for one that readers are not to get. */
static bool take_effect(event_device_t* device, const struct input_event* event) {
    const unsigned type = event->type, code = event->code;
    if (type == EV_SYN)
        return code == SYN_REPORT;
    if (type >= EV_CNT || code >= KEY_CNT || !BT_TEST(device->has[type], code))
        return false;
    if (type == EV_ABS) {
        if (code == ABS_MT_SLOT && (event->value < 0 || event->value >= FBSIM_FINGERS))
            return false;
        (code > ABS_MT_SLOT ? device->fingers[device->axes[ABS_MT_SLOT]] : device->axes)[code] =
            event->value;
        return true;
    }
    const bool was_on = BT_TEST(device->is_on[type], code);
    if (type == EV_KEY && event->value == 2)
        return was_on;
    BT_CLEAR(device->is_on[type], code);
    if (event->value != 0)
        BT_SET(device->is_on[type], code);
    return was_on != (event->value != 0);
}

static void deliver(const event_device_t* device, event_reader_t* reader,
                    const struct input_event* packet, size_t count) {
    struct timespec now;
    clock_gettime(reader->clock, &now);
    struct input_event events[1 + EVDEV_MOST_IN_PACKET] = {{.type = EV_SYN, .code = SYN_DROPPED}};
    memcpy(events + 1, packet, count * sizeof *packet);
    for (struct input_event* event = events; event <= events + count; event++) {
        event->input_event_sec = now.tv_sec;
        event->input_event_usec = now.tv_nsec / 1000;
        if (event->type == EV_ABS)
            event->value = evdev_scale(device, reader, event->code, event->value);
    }
    stream_t* stream = &reader->base.stream;
    if (stream_put(stream, events + 1, count * sizeof *events))
        return;
    /* A reader that has fallen behind loses what it has not read, and is told so. */
    stream->length = 0;
    (void)stream_put(stream, events, (1 + count) * sizeof *events);
}

static void report_packet(event_device_t* device) {
    size_t count = 0;
    for (size_t i = 0; i < device->packet_length; i++) {
        const struct input_event event = device->packet[i];
        if (!take_effect(device, &event))
            continue;
        device->packet[count++] = event;
        if (device->kind == SEAT_KEYBOARD && event.type == EV_KEY && device->grabber == NULL)
            console_key(device, event.code, event.value);
    }
    device->packet_length = 0;
    if (count == 0 || device->packet[0].type == EV_SYN)
        return;
    if (device->packet[count - 1].type != EV_SYN)
        device->packet[count++] = (struct input_event){.type = EV_SYN, .code = SYN_REPORT};
    for (event_reader_t* reader = NULL;
         (reader = reader_next(reader, device->instance, device->kind)) != NULL;)
        if (reader->is_reading && (device->grabber == NULL || device->grabber == reader))
            deliver(device, reader, device->packet, count);
}

/* Takes many events at a time, so that two writers' packets do not mix. */
static int evdev_write(dev_t dev, struct uio* uio) {
    event_device_t* device = evdev_device(SEAT_INSTANCE(dev), SEAT_KIND(dev));
    struct input_event events[EVDEV_MOST_IN_PACKET];
    int error = uio->uio_resid != 0 && (size_t)uio->uio_resid < sizeof *events ? EINVAL : 0;
    while (error == 0 && (size_t)uio->uio_resid >= sizeof *events) {
        const size_t count = MIN(uio->uio_resid / sizeof *events, ARRAY_SIZE(events));
        error = uiomove(events, count * sizeof *events, UIO_WRITE, uio);
        mutex_enter(&seat_lock);
        for (size_t i = 0; i < count && error == 0; i++) {
            device->packet[device->packet_length++] = events[i];
            if ((events[i].type == EV_SYN && events[i].code == SYN_REPORT) ||
                device->packet_length == EVDEV_MOST_IN_PACKET - 1)
                report_packet(device);
        }
        mutex_exit(&seat_lock);
    }
    return error;
}

static int evdev_read(dev_t dev, struct uio* uio) {
    mutex_enter(&seat_lock);
    reader_t* reader = reader_of(dev);
    mutex_exit(&seat_lock);
    return stream_read(&reader->stream, uio,
                       (stream_manner_t){sizeof(struct input_event), .patience = STREAM_FOR_EVER});
}

static int evdev_open(dev_t* dev, int flags) {
    event_reader_t* reader = reader_create(
        dev, sizeof *reader, (flags & FREAD ? QUEUED_EVENTS : 1) * sizeof(struct input_event));
    if (reader == NULL)
        return ENFILE;
    reader->clock = CLOCK_REALTIME;
    reader->is_reading = flags & FREAD;
    return 0;
}

static void evdev_close(dev_t dev) {
    event_device_t* device = evdev_device(SEAT_INSTANCE(dev), SEAT_KIND(dev));
    mutex_enter(&seat_lock);
    if (device->grabber == reader_of(dev))
        device->grabber = NULL;
    mutex_exit(&seat_lock);
    reader_destroy(dev, sizeof(event_reader_t));
}

const seat_ops_t evdev_ops = {evdev_open,       evdev_close, evdev_read, evdev_write,
                              evdev_input_size, evdev_ioctl, reader_poll};

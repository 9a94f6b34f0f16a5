/* The requests of <linux/input.h>. */
#include "seat.h"

#include <stdio.h>
#include <time.h>

/* Many of the requests hold the size of the caller's buffer, and some a type or an axis. */
#define WITHOUT_SIZE(command) ((uint32_t)(command) & ~(uint32_t)IOCSIZE_MASK)

/* As much as the caller has room for. The call returns how much that was. */
static int answer_in_part(seat_request_t* request, const void* bytes, size_t size) {
    request->result = (int)MIN(size, _IOC_SIZE(request->command));
    return seat_answer(request, bytes, request->result);
}

static int answer_with_text(seat_request_t* request, const char* text) {
    return answer_in_part(request, text, strlen(text) + 1);
}

static int answer_with_bits(seat_request_t* request, const seat_bits_t bits, size_t count) {
    return answer_in_part(request, bits, BT_SIZEOFMAP(count));
}

static int describe_codes(const event_device_t* device, unsigned type, seat_request_t* request) {
    static const size_t counts[EV_CNT] = {
        [0] = EV_CNT,       [EV_KEY] = KEY_CNT, [EV_REL] = REL_CNT,
        [EV_ABS] = ABS_CNT, [EV_MSC] = MSC_CNT, [EV_SW] = SW_CNT,
        [EV_LED] = LED_CNT, [EV_SND] = SND_CNT, [EV_FF] = FF_CNT};
    return counts[type] != 0 ? answer_with_bits(request, device->has[type], counts[type]) : EINVAL;
}

static int describe_axis(const event_device_t* device, event_reader_t* reader, unsigned axis,
                         seat_request_t* request) {
    if (!BT_TEST(device->has[0], EV_ABS))
        return EINVAL;
    struct input_absinfo info = {0};
    const int direction = evdev_direction_of(axis);
    if (direction >= 0) {
        const int32_t pixels = device->pixels[direction],
                      millimetres = device->millimetres[direction];
        reader->told_pixels[direction] = pixels;
        info.maximum = pixels - 1;
        info.resolution = millimetres != 0 ? MAX((pixels + millimetres / 2) / millimetres, 1) : 0;
    } else if (axis == ABS_MT_SLOT) {
        info.maximum = FBSIM_FINGERS - 1;
    } else if (axis == ABS_MT_TRACKING_ID) {
        info.maximum = UINT16_MAX;
    }
    info.value = evdev_scale(device, reader, axis, device->axes[axis]);
    return seat_answer(request, &info, MIN(sizeof info, _IOC_SIZE(request->command)));
}

static int describe_fingers(const event_device_t* device, const event_reader_t* reader,
                            seat_request_t* request) {
    int32_t values[1 + FBSIM_FINGERS];
    memcpy(values, request->data, sizeof *values);
    const int32_t axis = values[0];
    if (device->kind != SEAT_TOUCH_SCREEN || axis <= ABS_MT_SLOT || axis > ABS_MT_TOOL_Y)
        return EINVAL;
    for (int finger = 0; finger < FBSIM_FINGERS; finger++)
        values[1 + finger] = evdev_scale(device, reader, axis, device->fingers[finger][axis]);
    return seat_answer(request, values,
                       MIN(sizeof values, P2ALIGN(_IOC_SIZE(request->command), sizeof *values)));
}

static int grab(event_device_t* device, event_reader_t* reader, bool wants_it) {
    if (wants_it ? device->grabber != NULL : device->grabber != reader)
        return wants_it ? EBUSY : EINVAL;
    device->grabber = wants_it ? reader : NULL;
    return 0;
}

static int set_clock(event_reader_t* reader, const seat_request_t* request) {
    clockid_t clock;
    memcpy(&clock, request->data, sizeof clock);
    if (clock != CLOCK_REALTIME && clock != CLOCK_MONOTONIC && clock != CLOCK_BOOTTIME)
        return EINVAL;
    reader->clock = clock;
    return 0;
}

static int revoke_reader(event_device_t* device, event_reader_t* reader) {
    (void)grab(device, reader, false);
    reader->is_reading = false;
    stream_fail(&reader->base.stream, ENODEV);
    return 0;
}

static int answer_sized_request(const event_device_t* device, event_reader_t* reader,
                                seat_request_t* request) {
    const uint32_t command = WITHOUT_SIZE(request->command);
    char place[32];
    switch (command) {
    case WITHOUT_SIZE(EVIOCGNAME(0)):
        return answer_with_text(request, device->name);
    case WITHOUT_SIZE(EVIOCGPHYS(0)):
        snprintf(place, sizeof place, EVDEV_PLACE, device->instance, device->kind - SEAT_KEYBOARD);
        return answer_with_text(request, place);
    case WITHOUT_SIZE(EVIOCGUNIQ(0)):
        return ENOENT;
    case WITHOUT_SIZE(EVIOCGPROP(0)):
        return answer_with_bits(request, device->properties, INPUT_PROP_CNT);
    case WITHOUT_SIZE(EVIOCGMTSLOTS(0)):
        return describe_fingers(device, reader, request);
    case WITHOUT_SIZE(EVIOCGKEY(0)):
        return answer_with_bits(request, device->is_on[EV_KEY], KEY_CNT);
    case WITHOUT_SIZE(EVIOCGLED(0)):
        return answer_with_bits(request, device->is_on[EV_LED], LED_CNT);
    case WITHOUT_SIZE(EVIOCGSND(0)):
        return answer_with_bits(request, device->is_on[EV_SND], SND_CNT);
    case WITHOUT_SIZE(EVIOCGSW(0)):
        return answer_with_bits(request, device->is_on[EV_SW], SW_CNT);
    default:
        if ((command & ~EV_MAX) == WITHOUT_SIZE(EVIOCGBIT(0, 0)))
            return describe_codes(device, command & EV_MAX, request);
        if ((command & ~ABS_MAX) == WITHOUT_SIZE(EVIOCGABS(0)))
            return describe_axis(device, reader, command & ABS_MAX, request);
        return EINVAL;
    }
}

size_t evdev_input_size(uint32_t command) {
    return command == (uint32_t)EVIOCSCLOCKID ||
                   WITHOUT_SIZE(command) == WITHOUT_SIZE(EVIOCGMTSLOTS(0))
               ? sizeof(int32_t)
               : 0;
}

int evdev_ioctl(dev_t dev, seat_request_t* request) {
    event_device_t* device = evdev_device(SEAT_INSTANCE(dev), SEAT_KIND(dev));
    event_reader_t* reader = reader_of(dev);
    if (reader->base.stream.error != 0)
        return reader->base.stream.error;
    switch ((int)request->command) {
    case EVIOCGVERSION:
        return seat_answer(request, &(int){EV_VERSION}, sizeof(int));
    case EVIOCGID:
        return seat_answer(request, &evdev_id, sizeof evdev_id);
    case EVIOCGEFFECTS:
        return seat_answer(request, &(int){0}, sizeof(int));
    case EVIOCGREP:
    case EVIOCSREP:
        return ENOSYS;
    case EVIOCGRAB:
        return grab(device, reader, request->value != 0);
    case EVIOCREVOKE:
        return request->value != 0 ? EINVAL : revoke_reader(device, reader);
    case EVIOCSCLOCKID:
        return set_clock(reader, request);
    default:
        return answer_sized_request(device, reader, request);
    }
}

/*
 * What programs find in /dev, /sys, /proc and udev's database. The machine's own input devices and
 * consoles are hidden, so that no program can take them over.
 */
#include "seat.h"

#include <devmap/files.h>

#include <linux/major.h>
#include <linux/vt.h>
#include <stdarg.h>
#include <stdio.h>

#define FIRST_EVENT_MINOR 64
#define MICE_MINOR 63
#define TEXT_SIZE 1024

/* Once one file has failed, the rest are passed over. */
typedef struct {
    dev_info_t* dip;
    int instance;
    bool has_failed;
} showing_t;

__attribute__((format(printf, 3, 4))) static void show(showing_t* showing, devmap_file_t file,
                                                       const char* path_format, ...) {
    char path[TEXT_SIZE];
    va_list arguments;
    va_start(arguments, path_format);
    vsnprintf(path, sizeof path, path_format, arguments);
    va_end(arguments);
    file.path = path;
    showing->has_failed = showing->has_failed || devmap_add_file(showing->dip, &file) != 0;
}

/* Appends to `text`, which has TEXT_SIZE bytes, and returns it. */
__attribute__((format(printf, 2, 3))) static char* append(char* text, const char* format, ...) {
    const size_t length = strlen(text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + length, TEXT_SIZE - length, format, arguments);
    va_end(arguments);
    return text;
}

#define TEXT(...) append((char[TEXT_SIZE]){0}, __VA_ARGS__)
#define FILE_WITH(...) ((devmap_file_t){.mode = S_IFREG | 0444, .text = TEXT(__VA_ARGS__)})
#define LINK_TO(...) ((devmap_file_t){.mode = S_IFLNK | 0777, .text = TEXT(__VA_ARGS__)})
#define DIRECTORY ((devmap_file_t){.mode = S_IFDIR | 0555})
#define HIDDEN ((devmap_file_t){0})

static devmap_file_t device_file(minor_t minor_number, major_t shown_major, minor_t shown_minor) {
    return (devmap_file_t){.mode = S_IFCHR | 0660,
                           .minor = minor_number,
                           .numbers = makedevice(shown_major, shown_minor)};
}

/* As Linux prints them: words in hexadecimal, the highest first. */
static char* append_bits(char* text, const seat_bits_t bits) {
    size_t words = sizeof(seat_bits_t) / sizeof *bits;
    while (words > 1 && bits[words - 1] == 0)
        words--;
    while (words-- > 0)
        append(text, "%lx%s", bits[words], words > 0 ? " " : "");
    return text;
}

#define BITS(bits) append_bits((char[TEXT_SIZE]){0}, bits)

static const struct {
    unsigned type;
    const char *file, *variable;
} capabilities[] = {{0, "ev", "EV"},
                    {EV_KEY, "key", "KEY"},
                    {EV_REL, "rel", "REL"},
                    {EV_ABS, "abs", "ABS"},
                    {EV_LED, "led", "LED"}};

static int event_number(const event_device_t* device) {
    return 2 * device->instance + (int)(device->kind - SEAT_KEYBOARD);
}

/* A line, beginning with `prefix`, for each set of bits that the device has. */
static char* append_capabilities(char* text, const event_device_t* device, const char* prefix) {
    append(text, "%sPROP=%s\n", prefix, BITS(device->properties));
    for (size_t i = 0; i < ARRAY_SIZE(capabilities); i++)
        if (BT_TEST(device->has[0], capabilities[i].type))
            append(text, "%s%s=%s\n", prefix, capabilities[i].variable,
                   BITS(device->has[capabilities[i].type]));
    return text;
}

static void show_event_device(showing_t* showing, const event_device_t* device) {
    const int number = event_number(device), minor_number = FIRST_EVENT_MINOR + number;
    const bool is_keyboard = device->kind == SEAT_KEYBOARD;
    show(showing,
         device_file(SEAT_MINOR(device->instance, device->kind, 0), INPUT_MAJOR, minor_number),
         "/dev/input/event%d", number);
    show(showing, LINK_TO("../event%d", number),
         is_keyboard ? FBSIM_KEYBOARD_PATH : FBSIM_TOUCH_PATH, device->instance);

    const char* input = TEXT("devices/platform/devmap.%d/input/input%d", device->instance, number);
    show(showing, LINK_TO("../../%s", input), "/sys/class/input/input%d", number);
    show(showing, LINK_TO("../../../../../class/input"), "/sys/%s/subsystem", input);
    show(showing, FILE_WITH("%s\n", device->name), "/sys/%s/name", input);
    show(showing, FILE_WITH("%s\n", BITS(device->properties)), "/sys/%s/properties", input);
    for (size_t i = 0; i < ARRAY_SIZE(capabilities); i++)
        show(showing, FILE_WITH("%s\n", BITS(device->has[capabilities[i].type])),
             "/sys/%s/capabilities/%s", input, capabilities[i].file);
    char* variables =
        TEXT("PRODUCT=%x/0/0/%x\nNAME=\"%s\"\n", evdev_id.bustype, evdev_id.version, device->name);
    show(showing, FILE_WITH("%s", append_capabilities(variables, device, "")), "/sys/%s/uevent",
         input);

    const char* event = TEXT("%s/event%d", input, number);
    show(showing, LINK_TO("../../%s", event), "/sys/class/input/event%d", number);
    show(showing, LINK_TO("../../%s", event), "/sys/dev/char/%d:%d", INPUT_MAJOR, minor_number);
    show(showing, LINK_TO("../../../../../../class/input"), "/sys/%s/subsystem", event);
    show(showing, LINK_TO("../../input%d", number), "/sys/%s/device", event);
    show(showing, FILE_WITH("%d:%d\n", INPUT_MAJOR, minor_number), "/sys/%s/dev", event);
    show(
        showing,
        FILE_WITH("MAJOR=%d\nMINOR=%d\nDEVNAME=input/event%d\n", INPUT_MAJOR, minor_number, number),
        "/sys/%s/uevent", event);

    /* libinput, and so Qt, takes only devices that udev has classified. */
    const devmap_file_t record = FILE_WITH("I:1\nE:ID_INPUT=1\n%sV:1\n",
                                           is_keyboard ? "E:ID_INPUT_KEY=1\nE:ID_INPUT_KEYBOARD=1\n"
                                                       : "E:ID_INPUT_TOUCHSCREEN=1\n");
    show(showing, record, "/run/udev/data/c%d:%d", INPUT_MAJOR, minor_number);
    show(showing, record, "/run/udev/data/+input:input%d", number);
}

static void show_input(showing_t* showing) {
    show_event_device(showing, evdev_device(showing->instance, SEAT_KEYBOARD));
    show_event_device(showing, evdev_device(showing->instance, SEAT_TOUCH_SCREEN));
    /* Every card offers the rest, and the first one's stand. */
    show(showing, DIRECTORY, "/dev/input");
    show(showing, DIRECTORY, "/sys/class/input");
    show(showing,
         device_file(SEAT_MINOR(showing->instance, SEAT_MOUSE, 0), INPUT_MAJOR, MICE_MINOR),
         "/dev/input/mice");
    show(showing,
         (devmap_file_t){.mode = S_IFREG | 0444,
                         .minor = SEAT_MINOR(showing->instance, SEAT_DEVICE_LIST, 0)},
         "/proc/bus/input/devices");
    static const char* const other_mice[] = {"psaux", "gpmctl", "gpmdata"};
    for (size_t i = 0; i < ARRAY_SIZE(other_mice); i++)
        show(showing, HIDDEN, "/dev/%s", other_mice[i]);
}

static void show_consoles(showing_t* showing) {
    for (int number = 0; number <= MAX_NR_CONSOLES; number++)
        show(showing, device_file(SEAT_MINOR(0, SEAT_CONSOLE, number), TTY_MAJOR, number),
             "/dev/tty%d", number);
    show(showing, device_file(SEAT_MINOR(0, SEAT_CONSOLE, 0), TTYAUX_MAJOR, 1), "/dev/console");
}

bool seat_show_files(dev_info_t* dip) {
    showing_t showing = {dip, ddi_get_instance(dip)};
    if (showing.instance == 0)
        show_consoles(&showing);
    if (evdev_device(showing.instance, SEAT_KEYBOARD) != NULL)
        show_input(&showing);
    return !showing.has_failed;
}

static void describe_in_list(char* text, const event_device_t* device) {
    const int number = event_number(device);
    append(text, "I: Bus=%04x Vendor=0000 Product=0000 Version=%04x\n", evdev_id.bustype,
           evdev_id.version);
    append(text, "N: Name=\"%s\"\nP: Phys=" EVDEV_PLACE "\n", device->name, device->instance,
           number % 2);
    append(text, "S: Sysfs=/devices/platform/devmap.%d/input/input%d\nU: Uniq=\n", device->instance,
           number);
    append(text, "H: Handlers=%sevent%d \n", device->kind == SEAT_KEYBOARD ? "kbd " : "", number);
    append(append_capabilities(text, device, "B: "), "\n");
}

static int read_device_list(dev_t dev, struct uio* uio) {
    char list[2 * SEAT_MAX_CARDS * TEXT_SIZE] = "";
    for (int number = 0; number < 2 * SEAT_MAX_CARDS; number++) {
        const event_device_t* device = evdev_device(number / 2, SEAT_KEYBOARD + number % 2);
        if (device != NULL)
            describe_in_list(list + strlen(list), device);
    }
    const offset_t left = (offset_t)strlen(list) - uio->uio_loffset;
    return left > 0 ? uiomove(list + uio->uio_loffset, left, UIO_READ, uio) : 0;
}

const seat_ops_t device_list_ops = {.read = read_device_list};

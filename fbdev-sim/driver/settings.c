/* The card's properties. */
#include "fbsim_impl.h"

#include <devmap/properties.h>

#define MIB ((size_t)1 << 20)
#define DEFAULT_MEMORY_MIB 16 /* two frames of 1920x1080 */
#define MAX_MEMORY_MIB 1024   /* where the registers begin */
#define MAX_HOLD_US 60000000
#define MAX_STRIDE (1 << 20)
#define MAX_MILLIMETRES 100000

#define FORMAT_NAMES "xrgb8888, xbgr8888, argb8888, rgb888, bgr888, rgb565, bgr565, c8, mono or r1"

const struct devmap_property devmap_driver_properties[] = {
    {"width", "N", "Pixels across, in the first mode (default 1024)"},
    {"height", "N", "Pixels down (default 768)"},
    {"depth", "N", "Bits per pixel: 8, 16, 24 or 32 (default 32)"},
    {"format", "NAME", "The only pixel format: " FORMAT_NAMES},
    {"stride", "BYTES", "From one row to the next, in every mode (default: a multiple of 4)"},
    {"width_mm", "N", "The picture's width in millimetres (default: unknown)"},
    {"height_mm", "N", "Its height"},
    {"memory", "BYTES", "Video memory, to the byte"},
    {"memory_mib", "N", "Video memory (default 16, or enough for two frames)"},
    {"input", "0|1",
     "With 0, no keyboard, touch screen or mouse, and the machine's are not hidden (default 1)"},
    {"hold_us", "N", "Microseconds for which an owner keeps the device (default 1000)"},
    {"switching", "0|1", "With 0, no context is saved or restored (default 1)"},
    {""},
};

/* Logs the reason, and is false. */
#define REFUSE(...) (cmn_err(CE_WARN, __VA_ARGS__), false)

static bool is_given(dev_info_t* dip, char* name) {
    return ddi_prop_exists(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, name);
}

/* Reads a property into *value, which holds its default. Returns false if it is out of range. */
static bool get_property(dev_info_t* dip, char* name, int least, int most, int* value) {
    if (!is_given(dip, name))
        return true;
    *value = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, name, least - 1);
    return (*value >= least && *value <= most) ||
           REFUSE("%s must be a number from %d to %d", name, least, most);
}

static bool get_format(fbsim_t* sc, int* depth) {
    char* name = NULL;
    if (ddi_prop_lookup_string(DDI_DEV_T_ANY, sc->dip, DDI_PROP_DONTPASS, "format", &name) !=
        DDI_PROP_SUCCESS)
        return !is_given(sc->dip, "format") ? get_property(sc->dip, "depth", 8, 32, depth)
                                            : REFUSE("format must be " FORMAT_NAMES);
    const fbsim_format_t* format = sc->panel.format = fbsim_find_format(name);
    ddi_prop_free(name);
    if (format == NULL)
        return REFUSE("format must be " FORMAT_NAMES);
    *depth = (int)format->depth;
    return get_property(sc->dip, "depth", 1, 32, depth) &&
           (*depth == (int)format->depth ||
            REFUSE("format %s has depth %u, not %d; leave depth out", format->name, format->depth,
                   *depth));
}

static bool get_measurements(fbsim_t* sc) {
    int stride = 0, width_mm = 0, height_mm = 0;
    if (!get_property(sc->dip, "stride", 1, MAX_STRIDE, &stride) ||
        !get_property(sc->dip, "width_mm", 1, MAX_MILLIMETRES, &width_mm) ||
        !get_property(sc->dip, "height_mm", 1, MAX_MILLIMETRES, &height_mm))
        return false;
    sc->panel.stride = stride;
    sc->panel.width_mm = width_mm;
    sc->panel.height_mm = height_mm;
    return (width_mm == 0) == (height_mm == 0) || REFUSE("give width_mm and height_mm together");
}

static bool get_memory(fbsim_t* sc, const struct fb_var_screeninfo* mode) {
    if (is_given(sc->dip, "memory") && is_given(sc->dip, "memory_mib"))
        return REFUSE("give memory or memory_mib, not both");
    const size_t two_frames = MAX(mode->xres * sizeof(uint32_t), sc->panel.stride) * mode->yres * 2;
    int mebibytes = DEFAULT_MEMORY_MIB, bytes = 0;
    while (mebibytes * MIB < two_frames && mebibytes < MAX_MEMORY_MIB)
        mebibytes *= 2;
    if (!get_property(sc->dip, "memory_mib", 1, MAX_MEMORY_MIB, &mebibytes) ||
        !get_property(sc->dip, "memory", 1, MAX_MEMORY_MIB * MIB, &bytes))
        return false;
    sc->panel.memory_size = bytes != 0 ? (size_t)bytes : mebibytes * MIB;
    return true;
}

static bool check_first_mode(fbsim_t* sc, struct fb_var_screeninfo* mode) {
    const int error = fbsim_round_mode(&sc->panel, mode);
    const char* format = fbsim_format_of(&sc->panel, mode)->name;
    const uint32_t pitch = fbsim_pitch(&sc->panel, mode);
    if (error == ENOMEM)
        return REFUSE("%ux%u in %s takes %zu bytes, and does not fit in %zu; raise %s", mode->xres,
                      mode->yres, format, (size_t)pitch * mode->yres, sc->panel.memory_size,
                      is_given(sc->dip, "memory") ? "memory" : "memory_mib");
    if (pitch < fbsim_row_size(mode))
        return REFUSE("a row of %u pixels in %s takes %zu bytes, and stride is only %u", mode->xres,
                      format, (size_t)fbsim_row_size(mode), pitch);
    return error == 0 ||
           REFUSE("in %s, stride must be a multiple of %u bytes", format, mode->bits_per_pixel / 8);
}

bool fbsim_configure(fbsim_t* sc, struct fb_var_screeninfo* mode) {
    int width = 1024, height = 768, depth = 32, hold_us = 1000, switching = 1, input = 1;
    if (!get_property(sc->dip, "width", 8, FBSIM_MAX_WIDTH, &width) ||
        !get_property(sc->dip, "height", 8, FBSIM_MAX_WIDTH, &height) ||
        !get_property(sc->dip, "hold_us", 0, MAX_HOLD_US, &hold_us) ||
        !get_property(sc->dip, "switching", 0, 1, &switching) ||
        !get_property(sc->dip, "input", 0, 1, &input) || !get_format(sc, &depth) ||
        !get_measurements(sc))
        return false;
    sc->hold_us = hold_us;
    sc->switching = switching;
    sc->has_input = input;
    /* All ones is how Linux says that the picture's size in millimetres is unknown. */
    *mode = (struct fb_var_screeninfo){
        .xres = width, .yres = height, .bits_per_pixel = depth, .width = ~0u, .height = ~0u};
    return get_memory(sc, mode) && check_first_mode(sc, mode);
}

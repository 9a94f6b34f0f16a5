/* Which modes the card can show. */
#include "fbsim_impl.h"

#define MIN_SIZE 8

/*
 * The names are DRM's, but for `mono`, which is what Linux's one-bit frame buffers have. A card
 * with no format of its own takes the first that is deep enough.
 */
static const fbsim_format_t formats[] = {
    {"c8", 8, {0, 8}, {0, 8}, {0, 8}},
    {"rgb565", 16, {11, 5}, {5, 6}, {0, 5}},
    {"rgb888", 24, {16, 8}, {8, 8}, {0, 8}},
    {"xrgb8888", 32, {16, 8}, {8, 8}, {0, 8}},
    {"bgr565", 16, {0, 5}, {5, 6}, {11, 5}},
    {"bgr888", 24, {0, 8}, {8, 8}, {16, 8}},
    {"xbgr8888", 32, {0, 8}, {8, 8}, {16, 8}},
    {"argb8888", 32, {16, 8}, {8, 8}, {0, 8}, {24, 8}},
    {"mono", 1, {0, 1}, {0, 1}, {0, 1}},
    {"r1", 1, {0, 1}, {0, 1}, {0, 1}, .is_high_bit_first = true},
};

const fbsim_format_t* fbsim_find_format(const char* name) {
    for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
        if (strcasecmp(formats[i].name, name) == 0)
            return &formats[i];
    return NULL;
}

const fbsim_format_t* fbsim_format_of(const fbsim_panel_t* panel,
                                      const struct fb_var_screeninfo* mode) {
    if (panel->format != NULL)
        return panel->format->depth >= mode->bits_per_pixel ? panel->format : NULL;
    for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
        if (formats[i].depth >= mode->bits_per_pixel)
            return &formats[i];
    return NULL;
}

uint64_t fbsim_row_size(const struct fb_var_screeninfo* mode) {
    return ((uint64_t)mode->xres_virtual * mode->bits_per_pixel + 7) / 8;
}

static uint64_t pitch_of(const fbsim_panel_t* panel, const struct fb_var_screeninfo* mode) {
    return panel->stride != 0 ? panel->stride : P2ROUNDUP(fbsim_row_size(mode), sizeof(uint32_t));
}

uint32_t fbsim_pitch(const fbsim_panel_t* panel, const struct fb_var_screeninfo* mode) {
    return (uint32_t)pitch_of(panel, mode);
}

/* Grows a virtual size to hold the visible window. Returns false if that overflows. */
static bool hold_window(uint32_t* virtual_size, uint32_t offset, uint32_t size) {
    if (offset > UINT32_MAX - size)
        return false;
    if (*virtual_size < offset + size)
        *virtual_size = offset + size;
    return true;
}

int fbsim_round_mode(const fbsim_panel_t* panel, struct fb_var_screeninfo* mode) {
    const fbsim_format_t* format = fbsim_format_of(panel, mode);
    if (format == NULL || mode->xres < MIN_SIZE || mode->yres < MIN_SIZE ||
        !hold_window(&mode->xres_virtual, mode->xoffset, mode->xres) ||
        !hold_window(&mode->yres_virtual, mode->yoffset, mode->yres) ||
        (uint64_t)mode->xres_virtual * mode->yres_virtual > UINT32_MAX)
        return EINVAL;

    mode->bits_per_pixel = format->depth;
    mode->red = format->red;
    mode->green = format->green;
    mode->blue = format->blue;
    mode->transp = format->transp;
    mode->nonstd = format->is_high_bit_first ? FB_NONSTD_REV_PIX_IN_B : 0;
    if (panel->width_mm != 0) {
        mode->width = panel->width_mm;
        mode->height = panel->height_mm;
    }

    /* Timings stay as they were asked for: X refuses a mode that comes back with others. */
    mode->grayscale = 0;
    mode->rotate = FB_ROTATE_UR;
    mode->colorspace = 0;
    mode->vmode &= FB_VMODE_MASK;
    memset(mode->reserved, 0, sizeof mode->reserved);

    const uint64_t pitch = pitch_of(panel, mode);
    const uint32_t alignment = format->depth == 16 || format->depth == 32 ? format->depth / 8 : 1;
    if (pitch < fbsim_row_size(mode) || pitch % alignment != 0)
        return EINVAL;
    if (pitch * mode->yres_virtual > panel->memory_size)
        return ENOMEM;
    return mode->xres_virtual <= FBSIM_MAX_WIDTH ? 0 : EINVAL;
}

/* Which modes the card can show. */
#include "fbsim_impl.h"

#define MIN_SIZE 8

static const struct {
    uint32_t depth;
    struct fb_bitfield red, green, blue; /* offset, length */
} formats[] = {
    {8, {0, 8}, {0, 8}, {0, 8}},
    {16, {11, 5}, {5, 6}, {0, 5}},
    {24, {16, 8}, {8, 8}, {0, 8}},
    {32, {16, 8}, {8, 8}, {0, 8}},
};

static uint64_t pitch_of(uint64_t width, uint32_t depth) {
    return (width * depth + 31) / 32 * sizeof(uint32_t);
}

uint32_t fbsim_pitch(const struct fb_var_screeninfo* mode) {
    return (uint32_t)pitch_of(mode->xres_virtual, mode->bits_per_pixel);
}

/* Grows a virtual size to hold the visible window. Returns false if that overflows. */
static bool hold_window(uint32_t* virtual_size, uint32_t offset, uint32_t size) {
    if (offset > UINT32_MAX - size)
        return false;
    if (*virtual_size < offset + size)
        *virtual_size = offset + size;
    return true;
}

/* Rounds a request up to a mode that the card can show. Returns 0, or the errno that Linux would.
 */
int fbsim_round_mode(struct fb_var_screeninfo* mode, size_t memory_size) {
    if (mode->xres < MIN_SIZE || mode->yres < MIN_SIZE || mode->bits_per_pixel > 32 ||
        !hold_window(&mode->xres_virtual, mode->xoffset, mode->xres) ||
        !hold_window(&mode->yres_virtual, mode->yoffset, mode->yres) ||
        (uint64_t)mode->xres_virtual * mode->yres_virtual > UINT32_MAX)
        return EINVAL;

    size_t format = 0;
    while (formats[format].depth < mode->bits_per_pixel)
        format++;
    mode->bits_per_pixel = formats[format].depth;
    mode->red = formats[format].red;
    mode->green = formats[format].green;
    mode->blue = formats[format].blue;
    mode->transp = (struct fb_bitfield){0};

    /* Timings stay as they were asked for: X refuses a mode that comes back with others. */
    mode->grayscale = 0;
    mode->nonstd = 0;
    mode->rotate = FB_ROTATE_UR;
    mode->colorspace = 0;
    mode->vmode &= FB_VMODE_MASK;
    memset(mode->reserved, 0, sizeof mode->reserved);

    if (pitch_of(mode->xres_virtual, mode->bits_per_pixel) * mode->yres_virtual > memory_size)
        return ENOMEM;
    return mode->xres_virtual <= FBSIM_MAX_WIDTH ? 0 : EINVAL;
}

/*
 * The card as a Linux frame buffer: ioctls, read and write.
 *
 * A copy to or from a client lasts as long as the client likes, so none is made under a lock.
 */
#include "fbsim_impl.h"

#include <linux/vt.h>

#define FRAME_NSEC (1000000000 / 60)
/* A reader that is stopped in mid-copy keeps its frame in our memory. */
#define MAX_FRAMES_IN_TRANSIT 4

/* Rewrites every status register that the display owns, since clients can scribble on them. */
void fbsim_publish_status(fbsim_t* sc) {
    volatile struct fbsim_status* status = &sc->regs->status;
    status->magic = FBSIM_MAGIC;
    status->version = FBSIM_VERSION;
    status->memory_size = (uint32_t)sc->panel.memory_size;
    status->width = sc->mode.xres;
    status->height = sc->mode.yres;
    status->virtual_width = sc->mode.xres_virtual;
    status->virtual_height = sc->mode.yres_virtual;
    status->depth = sc->mode.bits_per_pixel;
    status->pitch = fbsim_pitch(&sc->panel, &sc->mode);
    status->pan_x = sc->mode.xoffset;
    status->pan_y = sc->mode.yoffset;
    status->blank = sc->blank;
    __atomic_store_n(&status->mode_changes, sc->mode_changes, __ATOMIC_RELEASE);
    sc->display_serial = MAX(sc->display_serial + 1, 1);
    __atomic_store_n((uint32_t*)(sc->control.base + FBSIM_DISPLAY_SERIAL_OFFSET),
                     sc->display_serial, __ATOMIC_SEQ_CST);
}

static void apply_mode(fbsim_t* sc, const struct fb_var_screeninfo* mode) {
    const struct fbsim_geometry geometry = {mode->xres_virtual, mode->yres_virtual,
                                            mode->bits_per_pixel, fbsim_pitch(&sc->panel, mode),
                                            fbsim_format_of(&sc->panel, mode)->is_high_bit_first};
    mutex_enter(&sc->display_lock);
    devmap_model_pause(sc->model);
    sc->geometry = geometry;
    devmap_model_resume(sc->model);
    sc->mode = *mode;
    sc->mode.activate = FB_ACTIVATE_NOW;
    sc->mode_changes++;
    evdev_set_screen(ddi_get_instance(sc->dip), mode->xres, mode->yres);
    fbsim_publish_status(sc);
    mutex_exit(&sc->display_lock);
}

static struct fb_var_screeninfo current_mode(fbsim_t* sc) {
    mutex_enter(&sc->display_lock);
    const struct fb_var_screeninfo mode = sc->mode;
    mutex_exit(&sc->display_lock);
    return mode;
}

static int copy_out(const void* from, void* arg, size_t size, int flags) {
    return ddi_copyout(from, arg, size, flags) == 0 ? 0 : EFAULT;
}

static int get_fixed_info(fbsim_t* sc, void* arg, int flags) {
    const struct fb_var_screeninfo mode = current_mode(sc);
    struct fb_fix_screeninfo info;
    memset(&info, 0, sizeof info); /* its padding too */
    memcpy(info.id, "fbsim", sizeof "fbsim");
    info.smem_len = (uint32_t)sc->panel.memory_size;
    info.type = FB_TYPE_PACKED_PIXELS;
    info.visual = mode.bits_per_pixel == 1   ? FB_VISUAL_MONO10
                  : mode.bits_per_pixel == 8 ? FB_VISUAL_PSEUDOCOLOR
                                             : FB_VISUAL_TRUECOLOR;
    info.xpanstep = 1;
    info.ypanstep = 1;
    info.line_length = fbsim_pitch(&sc->panel, &mode);
    info.accel = FB_ACCEL_NONE;
    return copy_out(&info, arg, sizeof info, flags);
}

static int get_mode(fbsim_t* sc, void* arg, int flags) {
    const struct fb_var_screeninfo mode = current_mode(sc);
    return copy_out(&mode, arg, sizeof mode, flags);
}

static int put_mode(fbsim_t* sc, void* arg, int flags) {
    struct fb_var_screeninfo mode;
    if (ddi_copyin(arg, &mode, sizeof mode, flags) != 0)
        return EFAULT;
    /* This asks to drop a mode from a list, and the card keeps none. */
    if (mode.activate & FB_ACTIVATE_INV_MODE)
        return 0;
    int error = fbsim_round_mode(&sc->panel, &mode);
    if (error == 0)
        error = copy_out(&mode, arg, sizeof mode, flags);
    if (error == 0 && (mode.activate & FB_ACTIVATE_MASK) == FB_ACTIVATE_NOW) {
        error = fbsim_sync(sc); /* What is queued was meant for the old mode. */
        if (error == 0)
            apply_mode(sc, &mode);
    }
    return error;
}

static int pan(fbsim_t* sc, const void* arg, int flags) {
    struct fb_var_screeninfo wanted;
    if (ddi_copyin(arg, &wanted, sizeof wanted, flags) != 0)
        return EFAULT;
    mutex_enter(&sc->display_lock);
    const bool fits = wanted.xoffset <= sc->mode.xres_virtual - sc->mode.xres &&
                      wanted.yoffset <= sc->mode.yres_virtual - sc->mode.yres &&
                      !(wanted.yoffset > 0 && (wanted.vmode & FB_VMODE_YWRAP));
    if (fits) {
        sc->mode.xoffset = wanted.xoffset;
        sc->mode.yoffset = wanted.yoffset;
        fbsim_publish_status(sc);
    }
    mutex_exit(&sc->display_lock);
    return fits ? 0 : EINVAL;
}

static int blank(fbsim_t* sc, uintptr_t level) {
    if (level > FB_BLANK_POWERDOWN)
        return EINVAL;
    mutex_enter(&sc->display_lock);
    sc->blank = (uint32_t)level;
    fbsim_publish_status(sc);
    mutex_exit(&sc->display_lock);
    return 0;
}

/* Frames are counted by the clock, so they cost nothing while no one waits for one. */
static hrtime_t frame_count(const fbsim_t* sc) {
    return (gethrtime() - sc->first_vsync) / FRAME_NSEC;
}

static int get_vblank(const fbsim_t* sc, void* arg, int flags) {
    const struct fb_vblank vblank = {.flags = FB_VBLANK_HAVE_COUNT | FB_VBLANK_HAVE_VSYNC,
                                     .count = (uint32_t)frame_count(sc)};
    return copy_out(&vblank, arg, sizeof vblank, flags);
}

static int wait_for_vsync(fbsim_t* sc, const void* arg, int flags) {
    uint32_t screen;
    if (ddi_copyin(arg, &screen, sizeof screen, flags) != 0)
        return EFAULT;
    if (screen != 0)
        return ENODEV;

    const hrtime_t due = sc->first_vsync + (frame_count(sc) + 1) * FRAME_NSEC;
    int error = 0;
    mutex_enter(&sc->display_lock);
    for (hrtime_t now = gethrtime(); now < due && error == 0; now = gethrtime()) {
        const clock_t ticks = drv_usectohz((clock_t)((due - now) / 1000 + 1));
        if (cv_reltimedwait_sig(&sc->vsync, &sc->display_lock, ticks, TR_CLOCK_TICK) == 0)
            error = EINTR;
    }
    mutex_exit(&sc->display_lock);
    return error;
}

static int copy_frame(fbsim_t* sc, void* arg, int flags) {
    struct fbsim_frame frame;
    if (ddi_copyin(arg, &frame, sizeof frame, flags) != 0)
        return EFAULT;

    mutex_enter(&sc->display_lock);
    frame.mode = sc->mode;
    frame.pitch = fbsim_pitch(&sc->panel, &sc->mode);
    const size_t size = (size_t)frame.pitch * frame.mode.yres;
    const bool has_turn = sc->frames_in_transit < MAX_FRAMES_IN_TRANSIT;
    void* rows = has_turn && size <= frame.room ? kmem_alloc(size, KM_NOSLEEP) : NULL;
    if (rows != NULL) {
        memcpy(rows, sc->video.base + (size_t)frame.pitch * frame.mode.yoffset, size);
        sc->frames_in_transit++;
    }
    mutex_exit(&sc->display_lock);
    if (rows == NULL)
        return size > frame.room ? ERANGE : EBUSY;

    const int error = copy_out(rows, frame.rows, size, flags);
    kmem_free(rows, size);
    atomic_dec_uint(&sc->frames_in_transit);
    return error != 0 ? error : copy_out(&frame, arg, sizeof frame, flags);
}

/* A console draws nothing, so it makes no difference which card it is said to be on. */
static int map_console(uint32_t cmd, void* arg, int flags) {
    struct fb_con2fbmap map;
    if (ddi_copyin(arg, &map, sizeof map, flags) != 0)
        return EFAULT;
    if (map.console < 1 || map.console > MAX_NR_CONSOLES)
        return EINVAL;
    if (cmd == FBIOPUT_CON2FBMAP)
        return fbsim_of(makedevice(0, map.framebuffer)) != NULL ? 0 : EINVAL;
    map.framebuffer = 0;
    return copy_out(&map, arg, sizeof map, flags);
}

int fbsim_display_ioctl(fbsim_t* sc, uint32_t cmd, intptr_t arg, int flags) {
    switch (cmd) {
    case FBIOGET_FSCREENINFO:
        return get_fixed_info(sc, (void*)arg, flags);
    case FBIOGET_VSCREENINFO:
        return get_mode(sc, (void*)arg, flags);
    case FBIOPUT_VSCREENINFO:
        return put_mode(sc, (void*)arg, flags);
    case FBIOPAN_DISPLAY:
        return pan(sc, (void*)arg, flags);
    case FBIOGETCMAP:
        return fbsim_cmap_get(sc, (void*)arg, flags);
    case FBIOPUTCMAP:
        return fbsim_cmap_put(sc, (void*)arg, flags);
    case FBIOBLANK:
        /* Callers pass an int through "...", which leaves the upper half undefined. */
        return blank(sc, (uint32_t)arg);
    case FBIOGET_VBLANK:
        return get_vblank(sc, (void*)arg, flags);
    case FBIO_WAITFORVSYNC:
        return wait_for_vsync(sc, (void*)arg, flags);
    case FBIOGET_CON2FBMAP:
    case FBIOPUT_CON2FBMAP:
        return map_console(cmd, (void*)arg, flags);
    case (uint32_t)FBSIM_COPY_FRAME:
        return copy_frame(sc, (void*)arg, flags);
    default:
        return ENOTTY;
    }
}

/* Moves as much as lies within video memory. */
static int transfer(fbsim_t* sc, struct uio* uio, enum uio_rw direction) {
    const size_t offset = (size_t)uio->uio_loffset;
    const size_t wanted = (size_t)uio->uio_resid;
    const size_t room = sc->panel.memory_size - offset;
    const int error = fbsim_sync(sc);
    if (error != 0)
        return error;
    return uiomove(sc->video.base + offset, wanted < room ? wanted : room, direction, uio);
}

int fbsim_display_read(fbsim_t* sc, struct uio* uio) {
    return (uint64_t)uio->uio_loffset < sc->panel.memory_size ? transfer(sc, uio, UIO_READ) : 0;
}

int fbsim_display_write(fbsim_t* sc, struct uio* uio) {
    const uint64_t offset = (uint64_t)uio->uio_loffset;
    if (offset > sc->panel.memory_size)
        return EFBIG;
    if (offset == sc->panel.memory_size && uio->uio_resid > 0)
        return ENOSPC;
    return transfer(sc, uio, UIO_WRITE);
}

void fbsim_display_init(fbsim_t* sc, const struct fb_var_screeninfo* mode) {
    mutex_init(&sc->display_lock, NULL, MUTEX_DRIVER, NULL);
    cv_init(&sc->vsync, NULL, CV_DRIVER, NULL);
    sc->first_vsync = gethrtime();
    fbsim_cmap_init(sc);
    apply_mode(sc, mode);
}

void fbsim_display_fini(fbsim_t* sc) {
    cv_destroy(&sc->vsync);
    mutex_destroy(&sc->display_lock);
}

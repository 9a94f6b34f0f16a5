/* What fbsim offers the `devmap` command. It is not installed, and is no public interface. */
#ifndef FBSIM_TOOL_INTERFACE_H
#define FBSIM_TOOL_INTERFACE_H

#include <linux/fb.h>
#include <linux/input-event-codes.h>
#include <stdint.h>
#include <sys/ioctl.h>

/*
 * A word in the page of the status registers. It is never 0, and changes with the mode, the pan,
 * the colour map and the blanking, before the call that changes them returns. If it is the same
 * before and after video memory is read, what was read was on the screen all that time.
 */
#define FBSIM_DISPLAY_SERIAL_OFFSET 0x80

/*
 * Copies the rows that are on the screen at one instant, for a reader whom the pans keep
 * overtaking. Fails with ERANGE if they need more room, and with EBUSY while several others are
 * being copied.
 */
struct fbsim_frame {
    uint8_t* rows; /* in: where they go */
    uint64_t room; /* in: how many bytes may go there */
    struct fb_var_screeninfo mode;
    uint32_t pitch;
};
#define FBSIM_COPY_FRAME _IOWR('F', 0xd0, struct fbsim_frame)

/* Moves the mouse behind /dev/input/mice, on which this is called. */
struct fbsim_mouse {
    int32_t x, y;     /* on the screen */
    int32_t wheel;    /* steps away from the user, since the last call */
    uint32_t buttons; /* bit 0 is the left one, 1 the right and 2 the middle */
};
#define FBSIM_MOVE_MOUSE _IOW('F', 0xd1, struct fbsim_mouse)

#define FBSIM_FINGERS 10
/* Links to the keyboard and the touch screen of the card that is fbN. */
#define FBSIM_KEYBOARD_PATH "/dev/input/by-path/platform-devmap.%d-event-kbd"
#define FBSIM_TOUCH_PATH "/dev/input/by-path/platform-devmap.%d-event"

/* All but the buttons of mice and joysticks, by which programs tell what a device is. */
#define FBSIM_HAS_KEY(code)                                                                        \
    (((code) >= KEY_ESC && (code) < BTN_MISC) || ((code) >= KEY_OK && (code) < BTN_DPAD_UP))

/* What the keys of a US keyboard type, by their Linux codes. A 0 types nothing. */
#define FBSIM_PLAIN_KEYS "\0\0331234567890-=\177\tqwertyuiop[]\r\0asdfghjkl;'`\0\\zxcvbnm,./\0\0\0 "
#define FBSIM_SHIFTED_KEYS                                                                         \
    "\0\033!@#$%^&*()_+\177\tQWERTYUIOP{}\r\0ASDFGHJKL:\"~\0|ZXCVBNM<>?\0\0\0 "

#endif

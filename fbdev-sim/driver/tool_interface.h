/* What fbsim offers the `devmap` command. It is not installed, and is no public interface. */
#ifndef FBSIM_TOOL_INTERFACE_H
#define FBSIM_TOOL_INTERFACE_H

#include <linux/fb.h>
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

#endif

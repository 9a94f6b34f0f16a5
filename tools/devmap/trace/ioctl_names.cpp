#include "tools/devmap/trace/ioctl_names.h"

#include "fbdev-sim/driver/tool_interface.h"

#include <linux/input.h>
#include <linux/kd.h>
#include <linux/vt.h>

namespace devmap::tools::observe {
namespace {

struct KnownIoctl {
    std::uint32_t command;
    std::string_view name;
    std::uint32_t free_bits = 0; ///< Those that hold a buffer's size, a type or an axis.
};

#define EXACTLY(name) {name, #name}
#define OF_ANY_SIZE(name) {name(0), #name, IOCSIZE_MASK}

constexpr KnownIoctl known_ioctls[] = {
    EXACTLY(FBIOGET_VSCREENINFO),
    EXACTLY(FBIOPUT_VSCREENINFO),
    EXACTLY(FBIOGET_FSCREENINFO),
    EXACTLY(FBIOGETCMAP),
    EXACTLY(FBIOPUTCMAP),
    EXACTLY(FBIOPAN_DISPLAY),
    EXACTLY(FBIO_CURSOR),
    EXACTLY(FBIOGET_CON2FBMAP),
    EXACTLY(FBIOPUT_CON2FBMAP),
    EXACTLY(FBIOBLANK),
    EXACTLY(FBIOGET_VBLANK),
    EXACTLY(FBIO_WAITFORVSYNC),
    EXACTLY(FBSIM_COPY_FRAME),
    EXACTLY(FBSIM_MOVE_MOUSE),
    EXACTLY(VT_OPENQRY),
    EXACTLY(VT_GETMODE),
    EXACTLY(VT_SETMODE),
    EXACTLY(VT_GETSTATE),
    EXACTLY(VT_RELDISP),
    EXACTLY(VT_ACTIVATE),
    EXACTLY(VT_WAITACTIVE),
    EXACTLY(VT_DISALLOCATE),
    EXACTLY(VT_LOCKSWITCH),
    EXACTLY(VT_UNLOCKSWITCH),
    EXACTLY(KDGKBTYPE),
    EXACTLY(KDSETMODE),
    EXACTLY(KDGETMODE),
    EXACTLY(KDGKBMODE),
    EXACTLY(KDSKBMODE),
    EXACTLY(KDGKBMETA),
    EXACTLY(KDSKBMETA),
    EXACTLY(KDGKBLED),
    EXACTLY(KDSKBLED),
    EXACTLY(KDGETLED),
    EXACTLY(KDSETLED),
    EXACTLY(KDGKBENT),
    EXACTLY(KDSKBENT),
    EXACTLY(KIOCSOUND),
    EXACTLY(KDMKTONE),
    EXACTLY(TCGETS),
    EXACTLY(TCSETS),
    EXACTLY(TCSETSW),
    EXACTLY(TCSETSF),
    EXACTLY(TCSBRK),
    EXACTLY(TCFLSH),
    EXACTLY(TIOCSCTTY),
    EXACTLY(TIOCNOTTY),
    EXACTLY(TIOCGPGRP),
    EXACTLY(TIOCSPGRP),
    EXACTLY(TIOCGWINSZ),
    EXACTLY(TIOCSWINSZ),
    EXACTLY(TIOCLINUX),
    EXACTLY(FIONREAD),
    EXACTLY(EVIOCGVERSION),
    EXACTLY(EVIOCGID),
    EXACTLY(EVIOCGREP),
    EXACTLY(EVIOCSREP),
    EXACTLY(EVIOCGEFFECTS),
    EXACTLY(EVIOCGRAB),
    EXACTLY(EVIOCREVOKE),
    EXACTLY(EVIOCSCLOCKID),
    OF_ANY_SIZE(EVIOCGNAME),
    OF_ANY_SIZE(EVIOCGPHYS),
    OF_ANY_SIZE(EVIOCGUNIQ),
    OF_ANY_SIZE(EVIOCGPROP),
    OF_ANY_SIZE(EVIOCGMTSLOTS),
    OF_ANY_SIZE(EVIOCGKEY),
    OF_ANY_SIZE(EVIOCGLED),
    OF_ANY_SIZE(EVIOCGSND),
    OF_ANY_SIZE(EVIOCGSW),
    {EVIOCGBIT(0, 0), "EVIOCGBIT", IOCSIZE_MASK | EV_MAX},
    {EVIOCGABS(0), "EVIOCGABS", IOCSIZE_MASK | ABS_MAX},
    {EVIOCSABS(0), "EVIOCSABS", IOCSIZE_MASK | ABS_MAX},
};

#undef EXACTLY
#undef OF_ANY_SIZE

} // namespace

std::string_view name_of_ioctl(std::uint32_t command) {
    for (const KnownIoctl& known : known_ioctls) {
        if ((command | known.free_bits) == (known.command | known.free_bits))
            return known.name;
    }
    return {};
}

} // namespace devmap::tools::observe

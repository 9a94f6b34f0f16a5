/*
 * The virtual consoles, and switching among them. One is active, and gets the keys. They all show
 * the same video memory, and what is written to them is not drawn.
 *
 * A minor's number is its console's. An open of 0 gets the active one, under a number of its own,
 * so that it does not count as using that console.
 */
#include "terminal.h"

#define BY_ALIAS (MAX_NR_CONSOLES + 1)

static terminal_t terminals[MAX_NR_CONSOLES];
static terminal_t* active_terminal;
static terminal_t* next_terminal; /* once the active one's controller has agreed */
static bool is_switching_locked;
static kcondvar_t terminal_switched;

static terminal_t* terminal_of(dev_t dev) {
    return &terminals[SEAT_NUMBER(dev) % BY_ALIAS - 1];
}

/* NULL if there is no such console. */
static terminal_t* terminal_numbered(uint32_t number) {
    return number >= 1 && number <= MAX_NR_CONSOLES ? &terminals[number - 1] : NULL;
}

void console_init(void) {
    for (int number = 1; number <= MAX_NR_CONSOLES; number++)
        terminal_init(terminal_numbered(number), number);
    active_terminal = terminal_numbered(1);
    cv_init(&terminal_switched, NULL, CV_DRIVER, NULL);
}

void console_fini(void) {
    cv_destroy(&terminal_switched);
    for (int number = 1; number <= MAX_NR_CONSOLES; number++)
        terminal_fini(terminal_numbered(number));
}

void console_key(const event_device_t* keyboard, unsigned code, int32_t value) {
    keymap_press(active_terminal, keyboard, code, value != 0);
}

static void set_controller(terminal_t* terminal, struct vt_mode mode) {
    if (terminal->controller != NULL)
        proc_unref(terminal->controller);
    terminal->controller = mode.mode == VT_PROCESS ? proc_ref() : NULL;
    terminal->switching = mode;
}

/* Returns whether there is one to hear it. One that has died leaves its console as new. */
static bool signal_controller(terminal_t* terminal, int signal_number) {
    if (terminal->controller == NULL)
        return false;
    if (proc_signal(terminal->controller, signal_number) == 0)
        return true;
    set_controller(terminal, (struct vt_mode){VT_AUTO});
    terminal->display_mode = KD_TEXT;
    terminal->keyboard_mode = K_UNICODE;
    return false;
}

static void finish_switch(void) {
    active_terminal = next_terminal;
    next_terminal = NULL;
    (void)signal_controller(active_terminal, active_terminal->switching.acqsig);
    cv_broadcast(&terminal_switched);
}

static int activate(terminal_t* wanted) {
    if (wanted == NULL)
        return ENXIO;
    if (wanted == active_terminal || is_switching_locked)
        return 0;
    /* A program that draws, and has not offered to step aside, keeps the screen. */
    if (active_terminal->controller == NULL && active_terminal->display_mode == KD_GRAPHICS &&
        active_terminal->is_open)
        return 0;
    next_terminal = wanted;
    if (!signal_controller(active_terminal, active_terminal->switching.relsig))
        finish_switch();
    return 0;
}

static int release_display(const terminal_t* terminal, uint32_t answer) {
    if (terminal->controller == NULL)
        return EINVAL;
    if (terminal != active_terminal || next_terminal == NULL)
        return answer == VT_ACKACQ ? 0 : EINVAL;
    if (answer != 0)
        finish_switch();
    next_terminal = NULL;
    return 0;
}

static int await_active(const terminal_t* wanted) {
    while (wanted != NULL && wanted != active_terminal)
        if (cv_wait_sig(&terminal_switched, &seat_lock) == 0)
            return EINTR;
    return wanted != NULL ? 0 : ENXIO;
}

/* The first always is, as if someone were logged in there. */
static bool is_in_use(const terminal_t* terminal) {
    return terminal->is_open || terminal->number == 1;
}

static int describe_consoles(seat_request_t* request) {
    struct vt_stat state = {.v_active = active_terminal->number, .v_state = 1};
    for (int number = 1; number < 16; number++)
        state.v_state |= is_in_use(terminal_numbered(number)) << number;
    return seat_answer(request, &state, sizeof state);
}

static int find_unused(seat_request_t* request) {
    int unused = -1;
    for (int number = MAX_NR_CONSOLES; number >= 1; number--)
        unused = is_in_use(terminal_numbered(number)) ? unused : number;
    return seat_answer(request, &unused, sizeof unused);
}

static int set_switching(terminal_t* terminal, const seat_request_t* request) {
    struct vt_mode mode;
    memcpy(&mode, request->data, sizeof mode);
    if (mode.mode != VT_AUTO && mode.mode != VT_PROCESS)
        return EINVAL;
    mode.frsig = 0;
    set_controller(terminal, mode);
    if (terminal == active_terminal)
        next_terminal = NULL;
    return 0;
}

/* A console takes no memory that could be given back, so this only says whether it could be. */
static int disallocate(uint32_t number) {
    const terminal_t* terminal = terminal_numbered(number);
    if (terminal == NULL)
        return number == 0 ? 0 : ENXIO;
    return is_in_use(terminal) || terminal == active_terminal ? EBUSY : 0;
}

static size_t console_input_size(uint32_t command) {
    return command == VT_SETMODE ? sizeof(struct vt_mode) : terminal_input_size(command);
}

static int console_ioctl(dev_t dev, seat_request_t* request) {
    terminal_t* terminal = terminal_of(dev);
    switch (request->command) {
    case VT_OPENQRY:
        return find_unused(request);
    case VT_GETSTATE:
        return describe_consoles(request);
    case VT_GETMODE:
        return seat_answer(request, &terminal->switching, sizeof terminal->switching);
    case VT_SETMODE:
        return set_switching(terminal, request);
    case VT_ACTIVATE:
        return activate(terminal_numbered(request->value));
    case VT_WAITACTIVE:
        return await_active(terminal_numbered(request->value));
    case VT_RELDISP:
        return release_display(terminal, request->value);
    case VT_DISALLOCATE:
        return disallocate(request->value);
    case VT_LOCKSWITCH:
    case VT_UNLOCKSWITCH:
        is_switching_locked = request->command == VT_LOCKSWITCH;
        return 0;
    default:
        return terminal_ioctl(terminal, request);
    }
}

static int console_open(dev_t* dev, int flags) {
    mutex_enter(&seat_lock);
    if (SEAT_NUMBER(*dev) == 0)
        *dev = makedevice(getmajor(*dev), SEAT_MINOR(SEAT_INSTANCE(*dev), SEAT_CONSOLE,
                                                     BY_ALIAS + active_terminal->number));
    else
        terminal_of(*dev)->is_open = true;
    mutex_exit(&seat_lock);
    return 0;
}

static void console_close(dev_t dev) {
    mutex_enter(&seat_lock);
    if (SEAT_NUMBER(dev) < BY_ALIAS)
        terminal_of(dev)->is_open = false;
    mutex_exit(&seat_lock);
}

static int console_read(dev_t dev, struct uio* uio) {
    mutex_enter(&seat_lock);
    const stream_manner_t manner = terminal_manner(terminal_of(dev));
    mutex_exit(&seat_lock);
    return stream_read(&terminal_of(dev)->input, uio, manner);
}

static int console_write(dev_t dev, struct uio* uio) {
    uioskip(uio, uio->uio_resid);
    return 0;
}

static short console_poll(dev_t dev, pollhead_t** head) {
    return stream_poll(&terminal_of(dev)->input, head);
}

const seat_ops_t console_ops = {console_open,       console_close, console_read, console_write,
                                console_input_size, console_ioctl, console_poll};

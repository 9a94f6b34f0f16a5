/* A console's settings, and its input. Nothing is echoed, since its text is not drawn. */
#include "terminal.h"

#define QUEUED_CHARACTERS 4096

void terminal_init(terminal_t* terminal, int number) {
    *terminal = (terminal_t){
        .number = number,
        .settings = {.c_iflag = ICRNL | IXON | IUTF8,
                     .c_oflag = OPOST | ONLCR,
                     .c_cflag = B38400 | CS8 | CREAD | HUPCL,
                     .c_lflag = ISIG | ICANON | ECHO | ECHOE | ECHOK | ECHOCTL | ECHOKE | IEXTEN,
                     .c_cc = {[VINTR] = 3,
                              [VQUIT] = 28,
                              [VERASE] = 127,
                              [VKILL] = 21,
                              [VEOF] = 4,
                              [VMIN] = 1,
                              [VSTART] = 17,
                              [VSTOP] = 19,
                              [VSUSP] = 26}},
        .size = {.ws_row = 25, .ws_col = 80},
        .display_mode = KD_TEXT,
        .keyboard_mode = K_UNICODE,
        .meta_mode = K_ESCPREFIX,
    };
    stream_init(&terminal->input, QUEUED_CHARACTERS);
}

void terminal_fini(terminal_t* terminal) {
    if (terminal->controller != NULL)
        proc_unref(terminal->controller);
    stream_fini(&terminal->input);
}

static void end_line(terminal_t* terminal) {
    if (terminal->line_length != 0)
        (void)stream_put(&terminal->input, terminal->line, terminal->line_length);
    terminal->line_length = 0;
}

void terminal_type(terminal_t* terminal, const char* characters, size_t count) {
    const struct termios* settings = &terminal->settings;
    for (size_t i = 0; i < count; i++) {
        const uint8_t character =
            characters[i] == '\r' && (settings->c_iflag & ICRNL) ? '\n' : characters[i];
        const bool is_canonical = settings->c_lflag & ICANON;
        if (is_canonical && character == settings->c_cc[VERASE])
            terminal->line_length -= terminal->line_length != 0;
        else if (is_canonical && character == settings->c_cc[VKILL])
            terminal->line_length = 0;
        else
            terminal->line[terminal->line_length++] = (char)character;
        if (!is_canonical || character == '\n' || terminal->line_length == sizeof terminal->line)
            end_line(terminal);
    }
}

stream_manner_t terminal_manner(const terminal_t* terminal) {
    const struct termios* settings = &terminal->settings;
    const bool is_canonical = settings->c_lflag & ICANON;
    const bool is_timed = !is_canonical && settings->c_cc[VMIN] == 0;
    return (stream_manner_t){.unit = 1,
                             .is_by_lines = is_canonical,
                             .patience = is_timed ? MSEC_TO_TICK(100L * settings->c_cc[VTIME])
                                                  : STREAM_FOR_EVER};
}

static int flush_input(terminal_t* terminal) {
    terminal->input.length = terminal->line_length = 0;
    return 0;
}

static int set_settings(terminal_t* terminal, const seat_request_t* request) {
    memcpy(&terminal->settings, request->data, sizeof terminal->settings);
    if (request->command == TCSETSF)
        return flush_input(terminal);
    if (!(terminal->settings.c_lflag & ICANON))
        end_line(terminal);
    return 0;
}

static int set_keyboard_mode(terminal_t* terminal, uint32_t mode) {
    if (mode > K_OFF)
        return EINVAL;
    terminal->keyboard_mode = mode;
    return flush_input(terminal);
}

static int describe_key(seat_request_t* request) {
    struct kbentry entry;
    memcpy(&entry, request->data, sizeof entry);
    entry.kb_value = keymap_entry(entry.kb_table, entry.kb_index);
    return seat_answer(request, &entry, sizeof entry);
}

static int answer_with_number(seat_request_t* request, uint32_t number) {
    return seat_answer(request, &number, sizeof number);
}

static int keyboard_ioctl(terminal_t* terminal, seat_request_t* request) {
    switch (request->command) {
    case KDGKBTYPE:
        return seat_answer(request, &(uint8_t){KB_101}, 1);
    case KDGETMODE:
        return answer_with_number(request, terminal->display_mode);
    case KDSETMODE:
        if (request->value > KD_TEXT1)
            return EINVAL;
        terminal->display_mode = request->value == KD_GRAPHICS ? KD_GRAPHICS : KD_TEXT;
        return 0;
    case KDGKBMODE:
        return answer_with_number(request, terminal->keyboard_mode);
    case KDSKBMODE:
        return set_keyboard_mode(terminal, request->value);
    case KDGKBMETA:
        return answer_with_number(request, terminal->meta_mode);
    case KDSKBMETA:
        if (request->value != K_METABIT && request->value != K_ESCPREFIX)
            return EINVAL;
        terminal->meta_mode = request->value;
        return 0;
    case KDGKBENT:
        return describe_key(request);
    case KDGKBLED:
    case KDGETLED:
        return seat_answer(request, &terminal->locks, 1);
    case KDSKBLED:
        terminal->locks = request->value & (K_SCROLLLOCK | K_NUMLOCK | K_CAPSLOCK);
        return 0;
    /* As on a machine whose keyboard has no lights, and which has no speaker. */
    case KDSETLED:
    case KIOCSOUND:
    case KDMKTONE:
        return 0;
    default:
        return ENOTTY;
    }
}

size_t terminal_input_size(uint32_t command) {
    if (command == TCSETS || command == TCSETSW || command == TCSETSF)
        return sizeof(struct termios);
    if (command == TIOCSWINSZ)
        return sizeof(struct winsize);
    return command == KDGKBENT ? sizeof(struct kbentry) : 0;
}

int terminal_ioctl(terminal_t* terminal, seat_request_t* request) {
    switch (request->command) {
    case TCGETS:
        return seat_answer(request, &terminal->settings, sizeof terminal->settings);
    case TCSETS:
    case TCSETSW:
    case TCSETSF:
        return set_settings(terminal, request);
    case TCFLSH:
        if (request->value > TCIOFLUSH)
            return EINVAL;
        return request->value != TCOFLUSH ? flush_input(terminal) : 0;
    case FIONREAD:
        return answer_with_number(request, (uint32_t)terminal->input.length);
    case TIOCGWINSZ:
        return seat_answer(request, &terminal->size, sizeof terminal->size);
    case TIOCSWINSZ:
        memcpy(&terminal->size, request->data, sizeof terminal->size);
        return 0;
    /* No output is ever waiting, and a console here sends no signals to a session. */
    case TCSBRK:
    case TIOCSCTTY:
    case TIOCNOTTY:
        return 0;
    default:
        return keyboard_ioctl(terminal, request);
    }
}

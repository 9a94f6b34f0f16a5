/* What a console makes of the keys of a US keyboard, in each of its modes. */
#include "terminal.h"

static const char plain_keys[] = FBSIM_PLAIN_KEYS;
static const char shifted_keys[] = FBSIM_SHIFTED_KEYS;

/* The keys that are not characters. A PC's keyboard sends `scan_code` after 0xe0, if it has one. */
static const struct special_key {
    uint16_t code;
    uint16_t entry;
    const char* types;
    uint8_t scan_code;
} special_keys[] = {
    {KEY_ENTER, K_ENTER, "\r"},
    {KEY_LEFTSHIFT, K_SHIFT, ""},
    {KEY_RIGHTSHIFT, K_SHIFT, ""},
    {KEY_LEFTCTRL, K_CTRL, ""},
    {KEY_RIGHTCTRL, K_CTRL, "", 0x1d},
    {KEY_LEFTALT, K_ALT, ""},
    {KEY_RIGHTALT, K_ALTGR, "", 0x38},
    {KEY_LEFTMETA, K_HOLE, "", 0x5b},
    {KEY_RIGHTMETA, K_HOLE, "", 0x5c},
    {KEY_CAPSLOCK, K_CAPS, ""},
    {KEY_NUMLOCK, K_NUM, ""},
    {KEY_SCROLLLOCK, K_HOLD, ""},
    {KEY_UP, K_UP, "\033[A", 0x48},
    {KEY_DOWN, K_DOWN, "\033[B", 0x50},
    {KEY_RIGHT, K_RIGHT, "\033[C", 0x4d},
    {KEY_LEFT, K_LEFT, "\033[D", 0x4b},
    {KEY_HOME, K_FIND, "\033[1~", 0x47},
    {KEY_INSERT, K_INSERT, "\033[2~", 0x52},
    {KEY_DELETE, K_REMOVE, "\033[3~", 0x53},
    {KEY_END, K_SELECT, "\033[4~", 0x4f},
    {KEY_PAGEUP, K_PGUP, "\033[5~", 0x49},
    {KEY_PAGEDOWN, K_PGDN, "\033[6~", 0x51},
    {KEY_F1, K_F1, "\033[[A"},
    {KEY_F2, K_F2, "\033[[B"},
    {KEY_F3, K_F3, "\033[[C"},
    {KEY_F4, K_F4, "\033[[D"},
    {KEY_F5, K_F5, "\033[[E"},
    {KEY_F6, K_F6, "\033[17~"},
    {KEY_F7, K_F7, "\033[18~"},
    {KEY_F8, K_F8, "\033[19~"},
    {KEY_F9, K_F9, "\033[20~"},
    {KEY_F10, K_F10, "\033[21~"},
    {KEY_F11, K_F11, "\033[23~"},
    {KEY_F12, K_F12, "\033[24~"},
    {KEY_KP0, K_P0, "0"},
    {KEY_KP1, K_P1, "1"},
    {KEY_KP2, K_P2, "2"},
    {KEY_KP3, K_P3, "3"},
    {KEY_KP4, K_P4, "4"},
    {KEY_KP5, K_P5, "5"},
    {KEY_KP6, K_P6, "6"},
    {KEY_KP7, K_P7, "7"},
    {KEY_KP8, K_P8, "8"},
    {KEY_KP9, K_P9, "9"},
    {KEY_KPDOT, K_PDOT, "."},
    {KEY_KPPLUS, K_PPLUS, "+"},
    {KEY_KPMINUS, K_PMINUS, "-"},
    {KEY_KPASTERISK, K_PSTAR, "*"},
    {KEY_KPSLASH, K_PSLASH, "/", 0x35},
    {KEY_KPENTER, K_PENTER, "\r", 0x1c},
};

static const struct special_key* find_special_key(unsigned code) {
    for (size_t i = 0; i < ARRAY_SIZE(special_keys); i++)
        if (special_keys[i].code == code)
            return &special_keys[i];
    return NULL;
}

uint16_t keymap_entry(unsigned table, unsigned code) {
    const unsigned shift = 1 << KG_SHIFT, control = 1 << KG_CTRL, alt = 1 << KG_ALT;
    if ((table & ~(shift | control | alt)) != 0)
        return code == 0 ? K_NOSUCHMAP : K_HOLE;
    const struct special_key* special = find_special_key(code);
    if (special != NULL)
        return special->entry;
    if (code >= sizeof plain_keys || plain_keys[code] == 0)
        return K_HOLE;

    uint8_t character = (table & shift ? shifted_keys : plain_keys)[code];
    if ((table & control) && (character == ' ' || (character >= '@' && character < 127)))
        character &= 0x1f;
    const bool is_letter = (character | 0x20) >= 'a' && (character | 0x20) <= 'z';
    return K(table & alt ? KT_META : is_letter ? KT_LETTER : KT_LATIN, character);
}

static bool is_either_down(const event_device_t* keyboard, unsigned one, unsigned other) {
    return BT_TEST(keyboard->is_on[EV_KEY], one) || BT_TEST(keyboard->is_on[EV_KEY], other);
}

static void type_characters(terminal_t* terminal, const event_device_t* keyboard, unsigned code) {
    const struct special_key* special = find_special_key(code);
    if (special != NULL) {
        terminal->locks ^= code == KEY_CAPSLOCK ? K_CAPSLOCK : 0;
        terminal_type(terminal, special->types, strlen(special->types));
        return;
    }
    const uint16_t entry =
        keymap_entry(is_either_down(keyboard, KEY_LEFTSHIFT, KEY_RIGHTSHIFT) << KG_SHIFT |
                         is_either_down(keyboard, KEY_LEFTCTRL, KEY_RIGHTCTRL) << KG_CTRL |
                         is_either_down(keyboard, KEY_LEFTALT, KEY_RIGHTALT) << KG_ALT,
                     code);
    if (entry == K_HOLE)
        return;
    uint8_t character = KVAL(entry);
    if (KTYP(entry) == KT_LETTER && (terminal->locks & K_CAPSLOCK))
        character ^= 0x20;
    if (KTYP(entry) == KT_META && terminal->meta_mode == K_METABIT)
        character |= 0x80;
    else if (KTYP(entry) == KT_META)
        terminal_type(terminal, "\033", 1);
    terminal_type(terminal, (const char*)&character, 1);
}

static void type_key_code(terminal_t* terminal, unsigned code, uint8_t release) {
    const uint8_t short_form[] = {code | release};
    const uint8_t long_form[] = {release, code >> 7 | 0x80, code | 0x80};
    terminal_type(terminal, (const char*)(code < 0x80 ? short_form : long_form),
                  code < 0x80 ? 1 : 3);
}

static void type_scan_code(terminal_t* terminal, unsigned code, uint8_t release) {
    const struct special_key* special = find_special_key(code);
    /* Up to there, Linux's codes are a PC's. */
    if (code <= KEY_F12)
        type_key_code(terminal, code, release);
    else if (special != NULL)
        terminal_type(terminal, (const char*)(uint8_t[]){0xe0, special->scan_code | release}, 2);
}

void keymap_press(terminal_t* terminal, const event_device_t* keyboard, unsigned code,
                  bool is_down) {
    const uint8_t release = is_down ? 0 : 0x80;
    if (terminal->keyboard_mode == K_RAW)
        type_scan_code(terminal, code, release);
    else if (terminal->keyboard_mode == K_MEDIUMRAW)
        type_key_code(terminal, code, release);
    else if (terminal->keyboard_mode != K_OFF && is_down)
        type_characters(terminal, keyboard, code);
}

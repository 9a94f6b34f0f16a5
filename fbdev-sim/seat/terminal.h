/* One virtual console. Everything here needs seat_lock. */
#ifndef FBSIM_TERMINAL_H
#define FBSIM_TERMINAL_H

#include "seat.h"

/* The kernel's struct termios, which is not libc's. */
#include <asm/termbits.h>
#include <linux/kd.h>
#include <linux/keyboard.h>
#include <linux/vt.h>

typedef struct {
    int number;
    stream_t input;
    struct termios settings;
    struct winsize size;
    char line[256]; /* being typed, in canonical mode */
    size_t line_length;

    uint32_t display_mode;  /* KD_TEXT or KD_GRAPHICS */
    uint32_t keyboard_mode; /* K_UNICODE and the like */
    uint32_t meta_mode;
    uint8_t locks; /* K_CAPSLOCK and the like */

    bool is_open; /* by its own name */
    struct vt_mode switching;
    void* controller; /* the process that is asked before a switch, with VT_PROCESS */
} terminal_t;

/* terminal.c */
void terminal_init(terminal_t* terminal, int number);
void terminal_fini(terminal_t* terminal);
/* Characters go through the line discipline. */
void terminal_type(terminal_t* terminal, const char* characters, size_t count);
stream_manner_t terminal_manner(const terminal_t* terminal);
size_t terminal_input_size(uint32_t command);
/* The requests of termios and of <linux/kd.h>. */
int terminal_ioctl(terminal_t* terminal, seat_request_t* request);

/* keymap.c */
/* A key's entry in one of the tables that KDGKBENT reads. */
uint16_t keymap_entry(unsigned table, unsigned code);
/* Gives the terminal what its keyboard mode makes of a key's event. */
void keymap_press(terminal_t* terminal, const event_device_t* keyboard, unsigned code,
                  bool is_down);

#endif

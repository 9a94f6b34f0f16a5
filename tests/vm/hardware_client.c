/*
 * Does to a real device's registers what programs do to mappings, and looks at the device directly
 * to see where each store went.
 *
 *     hardware-client FILE FILE_OFFSET SKEW SIZE REGISTER...
 *
 * The node "hardware" is SIZE bytes that begin SKEW bytes into a mapping of FILE at FILE_OFFSET.
 * Each REGISTER is the offset of a word of its context that holds any multiple of 256. The node
 * "simulated" is a page of memory.
 */
#include <devmap/client.h>
#include <err.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MAX_REGISTERS = 16, ROUNDS = 100, READ_WRITE = PROT_READ | PROT_WRITE };

static const char* file;
static size_t skew, size, page, registers[MAX_REGISTERS], count;
static char* direct;

static volatile uint32_t* word(char* base, size_t offset) {
    return (volatile uint32_t*)(base + offset);
}

static uint32_t value_of(uint32_t tag, size_t i) {
    return tag << 16 | (uint32_t)(i + 1) << 8;
}

static void expect(const char* when, size_t offset, uint32_t seen, uint32_t wanted) {
    if (seen != wanted)
        errx(1, "%s: offset %#zx has %#x, not %#x", when, offset, seen, wanted);
}

static void store_all(char* base, uint32_t tag) {
    for (size_t i = 0; i < count; i++)
        *word(base, registers[i]) = value_of(tag, i);
}

static void check_all(const char* when, char* base, uint32_t tag) {
    for (size_t i = 0; i < count; i++)
        expect(when, registers[i], *word(base, registers[i]), value_of(tag, i));
}

static char* map(const char* node, size_t length, int type, size_t offset) {
    const int fd = devmap_open(node, O_RDWR);
    char* base = devmap_mmap(NULL, length, READ_WRITE, type, fd, (off_t)offset);
    if (base == MAP_FAILED)
        err(1, "cannot map %s at %#zx", node, offset);
    close(fd);
    return base;
}

/* Counts the areas of FILE but the direct one. None may be PROT_NONE, which L1TF can forbid. */
static int count_areas(void) {
    FILE* areas = fopen("/proc/self/maps", "re");
    if (!areas)
        err(2, "cannot list the areas");
    int found = -1;
    for (char line[512]; fgets(line, sizeof line, areas);) {
        if (!strstr(line, strrchr(file, '/')))
            continue;
        if (strstr(line, " ---s "))
            errx(1, "an area of the device is PROT_NONE: %s", line);
        found++;
    }
    fclose(areas);
    return found;
}

static void map_each_page_alone(void) {
    for (size_t i = 0; i < count; i++) {
        const size_t within = registers[i] % page;
        char* base = map("hardware", page, MAP_PRIVATE, registers[i] - within);
        *word(base, within) = value_of(2, i);
        expect("a page alone", registers[i], *word(direct, registers[i]), value_of(2, i));
        munmap(base, page);
    }
}

static void take_turns(char* base, uint32_t tag) {
    for (uint32_t round = 0; round < ROUNDS; round++) {
        store_all(base, tag + round);
        usleep(200);
        check_all("in turns", base, tag + round);
        count_areas();
    }
}

static void share_with_child(char* base) {
    char* simulated = map("simulated", page, MAP_PRIVATE, 0);
    *word(simulated, 0) = 7;
    store_all(base, 3);
    const pid_t child = fork();
    if (child == 0) {
        expect("simulated, in the child", 0, *word(simulated, 0), 7);
        check_all("in the child", base, 3);
        take_turns(base, 0x100);
        _exit(0);
    }
    take_turns(base, 0x200);
    int status = 0;
    if (waitpid(child, &status, 0) != child || status != 0)
        errx(1, "the child ended with status %#x", status);
}

static char* move(char* base) {
    store_all(base, 4);
    char* room = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    char* moved = mremap(base, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, room);
    if (moved != room + skew)
        err(1, "mremap");
    check_all("after mremap", moved, 4);
    store_all(moved, 5);
    check_all("in the device, after mremap", direct, 5);
    return moved;
}

static void protect_and_cut(char* base) {
    if (mprotect(base, page, PROT_READ) != 0)
        err(1, "mprotect");
    check_all("after mprotect", base, 5);
    if (munmap(base, page) != 0)
        err(1, "munmap");
    for (size_t i = 0; i < count; i++) {
        if (registers[i] >= page)
            expect("after a cut", registers[i], *word(base, registers[i]), value_of(5, i));
    }
}

int main(int argc, char** argv) {
    if (argc < 6 || argc > 5 + MAX_REGISTERS)
        errx(2, "usage: hardware-client FILE FILE_OFFSET SKEW SIZE REGISTER...");
    file = argv[1];
    skew = strtoul(argv[3], NULL, 0);
    size = strtoul(argv[4], NULL, 0);
    page = (size_t)getpagesize();
    for (int i = 5; i < argc; i++)
        registers[count++] = strtoul(argv[i], NULL, 0);
    const int device = open(file, O_RDWR | O_SYNC);
    direct = mmap(NULL, skew + size, READ_WRITE, MAP_SHARED, device, strtol(argv[2], NULL, 0));
    if (direct == MAP_FAILED)
        err(2, "cannot map %s", file);
    direct += skew;

    char* base = map("hardware", size, MAP_PRIVATE, 0);
    store_all(base, 1);
    check_all("in the device", direct, 1);
    map_each_page_alone();
    check_all("after other contexts", base, 1);
    share_with_child(base);
    base = move(base);
    protect_and_cut(base);
    munmap(base, size);
    if (count_areas() != 0)
        errx(1, "%d areas of the device are left", count_areas());
    return 0;
}

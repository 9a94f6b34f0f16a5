/*
 * Plain UIO programs, with no devmap header. Each works on the bare device if it is alone.
 *
 *     uio-client factorial PROCESSES JOBS PATIENCE_MS     on QEMU's edu, through uio_pci_generic
 *     uio-client doorbell                                 on the device of module/ram_uio.c
 */
#include <err.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { FACTORIAL = 0x08 / 4, STATUS = 0x20 / 4, CAUSES = 0x24 / 4, ACKNOWLEDGE = 0x64 / 4 };
enum { COMPUTING = 0x01, INTERRUPT_WHEN_DONE = 0x80 };
enum { COMMAND = 4, INTX_DISABLE = 0x400 };

static char directory[128];
static int node;

static int open_in_directory(const char* name, int flags) {
    char path[256];
    snprintf(path, sizeof path, "%s/%s", directory, name);
    return open(path, flags);
}

/* Maps the one device whose file of that name has that text. */
static volatile uint32_t* map_device(const char* file, const char* wanted) {
    glob_t found;
    int count = 0;
    char path[128];
    glob("/sys/class/uio/uio*", 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; ++i) {
        char text[32] = "";
        snprintf(path, sizeof path, "%s/%s", found.gl_pathv[i], file);
        const int fd = open(path, O_RDONLY);
        if (read(fd, text, sizeof text - 1) > 0 && strcmp(text, wanted) == 0 && ++count == 1)
            snprintf(directory, sizeof directory, "%s", found.gl_pathv[i]);
        close(fd);
    }
    globfree(&found);
    if (count != 1)
        errx(2, "there are %d such devices", count);
    snprintf(path, sizeof path, "/dev%s", strrchr(directory, '/'));
    node = open(path, O_RDWR);
    void* page =
        node < 0 ? MAP_FAILED : mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, node, 0);
    if (page == MAP_FAILED)
        err(2, "cannot map %s", path);
    return page;
}

static bool is_readable(int milliseconds) {
    return poll(&(struct pollfd){.fd = node, .events = POLLIN}, 1, milliseconds) != 0;
}

/* Whether the count has gone up by one since the last call, if there was one. */
static bool has_next_interrupt(int milliseconds) {
    static uint32_t count;
    const uint32_t before = count;
    return (milliseconds < 0 || is_readable(milliseconds)) &&
           read(node, &count, sizeof count) == sizeof count && (before == 0 || count == before + 1);
}

static int run_factorials(long jobs, int patience_ms) {
    volatile uint32_t* edu = map_device("device/device", "0x11e8\n");
    const int config = open_in_directory("device/config", O_RDWR);
    uint16_t command = 0;
    if (pread(config, &command, sizeof command, COMMAND) < 0)
        err(2, "cannot read the configuration space");
    command &= ~INTX_DISABLE;
    edu[STATUS] = INTERRUPT_WHEN_DONE;
    long wrong = 0;
    for (long job = 0; job < jobs; ++job) {
        const uint32_t number = 2 + (uint32_t)(getpid() * 7L + job) % 29;
        uint32_t wanted = 1;
        for (uint32_t factor = 2; factor <= number; ++factor)
            wanted *= factor;
        if (pwrite(config, &command, sizeof command, COMMAND) < 0)
            err(2, "cannot enable the interrupt");
        edu[FACTORIAL] = number;
        wrong += !has_next_interrupt(patience_ms) || edu[CAUSES] != 1 ||
                 (edu[STATUS] & COMPUTING) != 0 || edu[FACTORIAL] != wanted;
        edu[ACKNOWLEDGE] = 1;
        /* So that each process is sometimes alone, and has the real page. */
        if (job % 100 == 50 && patience_ms < 0)
            usleep(100000 * (1 + getpid() % 4));
    }
    wrong += pwrite(config, &command, sizeof command, COMMAND) < 0 || is_readable(50);
    printf("%ld wrong of %ld\n", wrong, jobs);
    return wrong != 0;
}

static int ring_doorbell(void) {
    volatile uint32_t* doorbell = map_device("name", "ram_uio\n");
    const uint32_t on = 1;
    for (int round = 0; round < 10; ++round) {
        *doorbell = 0;
        if (write(node, &on, sizeof on) != sizeof on || is_readable(20))
            errx(1, "cannot enable the interrupt, or there is a stray one");
        *doorbell = 1;
        if (!has_next_interrupt(10000) || is_readable(20))
            errx(1, "there was not exactly one interrupt");
    }
    return 0;
}

int main(int argc, char** argv) {
    if (argc != 5)
        return ring_doorbell();
    for (long process = strtol(argv[2], NULL, 0); process > 0; --process) {
        if (fork() == 0)
            return run_factorials(strtol(argv[3], NULL, 0), (int)strtol(argv[4], NULL, 0));
    }
    int failures = 0;
    for (int status; wait(&status) > 0;)
        failures += status != 0;
    return failures > 0;
}

/*
 * Several processes use QEMU's edu device at once, and each checks that it sees only its own
 * values.
 *
 *     edu-client liveness|dma
 *
 * The factorial register cannot be a context for the generic driver: to restore a result there is
 * to start on the factorial of that.
 */
#include <devmap/client.h>
#include <err.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

struct edu {
    uint32_t identity;
    uint32_t liveness; /* reads as the complement of what was written */
    uint8_t others[0x78];
    /* All four ignore stores while a transfer is running. */
    uint64_t dma_source;
    uint64_t dma_target;
    uint64_t dma_count;
    uint64_t dma_command;
};

enum { EDU_IDENTITY = 0x010000ed, EDU_BUFFER = 0x40000, DMA_RUNNING = 1 };
enum { CLIENTS = 4, SECONDS = 4, READS_PER_ROUND = 200, ROUNDS_PER_TRANSFER = 500 };

typedef bool round_function(volatile struct edu* edu, uint32_t client, uint32_t round);

/* Each save and restore complements the value once more, but it stays this client's. */
static bool liveness_round(volatile struct edu* edu, uint32_t client, uint32_t round) {
    const uint32_t value = client << 24 | round;
    edu->liveness = value;
    for (int i = 0; i < READS_PER_ROUND; i++) {
        const uint32_t seen = edu->liveness;
        if (seen != value && seen != ~value)
            return false;
    }
    return true;
}

/* A transfer lasts 100 ms, many holds. The device is no bus master, so no memory is touched. */
static bool dma_round(volatile struct edu* edu, uint32_t client, uint32_t round) {
    const uint64_t source = (uint64_t)client << 24 | round;
    edu->dma_source = source;
    edu->dma_target = EDU_BUFFER + client;
    edu->dma_count = client;
    if (round % ROUNDS_PER_TRANSFER == 0)
        edu->dma_command = DMA_RUNNING;
    for (int i = 0; i < READS_PER_ROUND || edu->dma_command & DMA_RUNNING; i++) {
        if (edu->dma_source != source || edu->dma_target != EDU_BUFFER + client ||
            edu->dma_count != client)
            return false;
    }
    return true;
}

static int run_client(round_function* play, uint32_t client) {
    const int fd = devmap_open("edu", O_RDWR);
    if (fd < 0)
        err(2, "cannot open edu");
    volatile struct edu* edu =
        devmap_mmap(NULL, sizeof *edu, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0);
    if (edu == MAP_FAILED)
        err(2, "cannot map edu");
    if (edu->identity != EDU_IDENTITY)
        errx(2, "this is no edu device");

    uint32_t round = 0;
    for (const time_t end = time(NULL) + SECONDS; time(NULL) < end; round++) {
        if (!play(edu, client, round))
            errx(1, "client %" PRIu32 " saw another's value in round %" PRIu32, client, round);
    }
    printf("client %" PRIu32 " was right in all %" PRIu32 " rounds\n", client, round);
    return 0;
}

int main(int argc, char** argv) {
    if (argc != 2)
        errx(2, "usage: edu-client liveness|dma");
    for (uint32_t client = 1; client <= CLIENTS; client++) {
        const pid_t child = fork();
        if (child < 0)
            err(2, "cannot fork");
        if (child == 0)
            return run_client(strcmp(argv[1], "dma") == 0 ? dma_round : liveness_round, client);
    }
    int failures = 0;
    for (int status; wait(&status) > 0;)
        failures += status != 0;
    return failures > 0;
}

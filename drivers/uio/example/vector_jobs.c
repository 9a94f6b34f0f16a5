/*
 * A plain program for UIO and u-dma-buf, which knows nothing of devmap. It runs jobs on the
 * `vector` block, and checks every word.
 *
 *     vector-jobs JOBS [fork]        with `fork`, a child runs each job on the parent's buffer
 */
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

/* Indexes of 32-bit registers. */
enum { CONTROL = 0, SOURCE = 6, TARGET = 8, COUNT = 10, ADDEND = 12 };
enum { START = 0x1, DONE = 0x2 };

static void fail(const char* what) {
    perror(what);
    exit(1);
}

static uint64_t read_number(const char* path) {
    char text[32];
    FILE* file = fopen(path, "r");
    if (file == NULL || fgets(text, sizeof text, file) == NULL)
        fail(path);
    fclose(file);
    return strtoull(text, NULL, 0);
}

static void* map(const char* path, size_t size) {
    const int node = open(path, O_RDWR | O_SYNC);
    void* address =
        node < 0 ? MAP_FAILED : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, node, 0);
    if (address == MAP_FAILED)
        fail(path);
    return address;
}

static void run_job(volatile uint32_t* block) {
    block[CONTROL] = START;
    while (!(block[CONTROL] & DONE))
        usleep(20);
}

static void run_job_in_child(volatile uint32_t* block) {
    const pid_t child = fork();
    if (child == 0) {
        run_job(block);
        _exit(0);
    }
    if (child < 0 || waitpid(child, NULL, 0) != child)
        fail("fork");
}

int main(int count, char** arguments) {
    const uint32_t jobs = count > 1 ? strtoul(arguments[1], NULL, 0) : 1000;
    const uint64_t address = read_number("/sys/class/u-dma-buf/udmabuf0/phys_addr");
    const size_t size = read_number("/sys/class/u-dma-buf/udmabuf0/size");
    volatile uint32_t* block = map("/dev/uio0", getpagesize());
    const uint32_t words = size / 2 / sizeof(uint32_t), own = (uint32_t)getpid() << 8;
    uint32_t* input = map("/dev/udmabuf0", size);
    const uint32_t* output = input + words;

    block[SOURCE] = (uint32_t)address;
    block[SOURCE + 1] = address >> 32;
    block[TARGET] = (uint32_t)(address + size / 2);
    block[TARGET + 1] = (address + size / 2) >> 32;
    block[COUNT] = words;
    uint32_t wrong = 0;
    for (uint32_t job = 0; job < jobs; ++job) {
        for (uint32_t i = 0; i < words; ++i)
            input[i] = own + i;
        block[ADDEND] = job;
        (count > 2 && strcmp(arguments[2], "fork") == 0 ? run_job_in_child : run_job)(block);
        uint32_t right = 0;
        for (uint32_t i = 0; i < words; ++i)
            right += output[i] == 3 * (own + i) + job;
        wrong += right != words;
    }
    printf("%u wrong of %u\n", wrong, jobs);
    return wrong != 0;
}

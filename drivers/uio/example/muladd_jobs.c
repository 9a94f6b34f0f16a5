/*
 * A plain UIO program, which knows nothing of devmap. It runs jobs on a block that works out
 * 3 * A + B, and checks each result and each interrupt.
 *
 *     muladd-jobs [-w done|idle|read|poll|epoll] [-n JOBS] [-t PATIENCE_MS] [-f FORK_EVERY]
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CONTROL = 0, GLOBAL_ENABLE = 1, ENABLES = 2, STATUS = 3, RESULT = 4, A = 6, B = 8 };
enum { START = 0x1, DONE = 0x2, IDLE = 0x4 };
enum way { BY_DONE, BY_IDLE, BY_READ, BY_POLL, BY_EPOLL, WAYS };
static const char* const way_names[WAYS] = {"done", "idle", "read", "poll", "epoll"};

static enum way way = BY_DONE;
static int node;
static volatile uint32_t* registers;
static uint32_t interrupts;
static volatile sig_atomic_t is_overdue;

static void open_device(void) {
    glob_t found;
    if (glob("/sys/class/uio/uio*", 0, NULL, &found) != 0)
        errx(2, "there is no UIO device");
    char path[256];
    char size[32];
    snprintf(path, sizeof path, "%s/maps/map0/size", found.gl_pathv[0]);
    FILE* file = fopen(path, "re");
    if (file == NULL || fgets(size, sizeof size, file) == NULL)
        err(2, "cannot read %s", path);
    fclose(file);
    snprintf(path, sizeof path, "/dev%s", strrchr(found.gl_pathv[0], '/'));
    globfree(&found);

    node = open(path, O_RDWR | (way == BY_READ ? 0 : O_NONBLOCK));
    registers =
        node < 0 ? MAP_FAILED
                 : mmap(NULL, strtoul(size, NULL, 0), PROT_READ | PROT_WRITE, MAP_SHARED, node, 0);
    if (registers == MAP_FAILED)
        err(2, "cannot map %s", path);
    registers[ENABLES] = registers[GLOBAL_ENABLE] = way >= BY_READ;
}

static void wait_until_readable(void) {
    if (way == BY_POLL) {
        poll(&(struct pollfd){.fd = node, .events = POLLIN}, 1, -1);
    } else if (way == BY_EPOLL) {
        const int set = epoll_create1(0);
        struct epoll_event event = {.events = EPOLLIN};
        epoll_ctl(set, EPOLL_CTL_ADD, node, &event);
        epoll_wait(set, &event, 1, -1);
        close(set);
    }
}

/* Whether the job has ended, with one interrupt if it was to give any. */
static bool wait_for_job(void) {
    uint32_t count = 0;
    while (!is_overdue) {
        if (way < BY_READ) {
            if ((registers[CONTROL] & (way == BY_DONE ? DONE : IDLE)) != 0)
                return true;
            continue;
        }
        wait_until_readable();
        if (read(node, &count, sizeof count) == sizeof count) {
            const uint32_t status = registers[STATUS];
            registers[STATUS] = status;
            const bool is_next = count == interrupts + 1;
            interrupts = count;
            return is_next && status == 1;
        }
        if (errno != EAGAIN && errno != EINTR)
            err(2, "cannot read the node");
    }
    return false;
}

static uint32_t start_job(uint32_t number, long patience_ms) {
    const uint32_t on = 1;
    if (way >= BY_READ && write(node, &on, sizeof on) != sizeof on)
        err(2, "cannot enable the interrupt");
    const uint32_t a = (uint32_t)getpid() * 1000003 + number;
    registers[A] = a;
    registers[B] = number;
    registers[CONTROL] = START;

    const struct timeval patience = {patience_ms / 1000, patience_ms % 1000 * 1000};
    setitimer(ITIMER_REAL, &(struct itimerval){patience, patience}, NULL);
    is_overdue = false;
    return 3 * a + number;
}

/* A child, forked in the middle of a job, sees that one end and then runs a few of its own. */
static long run_jobs(long jobs, long patience_ms, long fork_every) {
    long wrong = 0;
    bool is_child = false;
    for (long job = 1; job <= jobs; ++job) {
        const uint32_t wanted = start_job((uint32_t)job, patience_ms);
        if (!is_child && fork_every != 0 && job % fork_every == 0 && fork() == 0) {
            is_child = true;
            wrong = 0;
            jobs = job + 5;
        }
        wrong += !wait_for_job() || registers[RESULT] != wanted;
    }
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
    wrong += way >= BY_READ && poll(&(struct pollfd){.fd = node, .events = POLLIN}, 1, 0) != 0;
    if (is_child)
        exit(wrong != 0);
    for (int status; wait(&status) > 0;)
        wrong += status != 0;
    return wrong;
}

static void on_alarm(int number) {
    is_overdue = number == SIGALRM;
}

int main(int argc, char** argv) {
    long jobs = 1000;
    long patience_ms = 0;
    long fork_every = 0;
    for (int option; (option = getopt(argc, argv, "w:n:t:f:")) != -1;) {
        if (option == 'n')
            jobs = strtol(optarg, NULL, 0);
        else if (option == 't')
            patience_ms = strtol(optarg, NULL, 0);
        else if (option == 'f')
            fork_every = strtol(optarg, NULL, 0);
        else
            for (way = 0; way < WAYS && (option != 'w' || strcmp(optarg, way_names[way]) != 0);)
                ++way;
        if (way == WAYS)
            errx(
                2,
                "usage: [-w done|idle|read|poll|epoll] [-n JOBS] [-t PATIENCE_MS] [-f FORK_EVERY]");
    }
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL);
    open_device();
    const long wrong = run_jobs(jobs, patience_ms, fork_every);
    printf("%ld wrong of %ld\n", wrong, jobs);
    return wrong != 0;
}

/* Two processes count in one register of x0, each in its own context. */
#include <devmap/client.h>
#include <err.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

int main(void) {
    const int fd = devmap_open("x0", O_RDWR);
    if (fd < 0)
        err(1, "cannot open x0");
    volatile int* count = devmap_mmap(NULL, 65536, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0);
    if (count == MAP_FAILED)
        err(1, "cannot map x0");

    *count = 100;
    const pid_t child = fork();
    for (int i = 0; i < 1000; i++)
        *count += child == 0 ? 2 : 1;
    wait(NULL);
    printf("%d\n", *count);
    return 0;
}

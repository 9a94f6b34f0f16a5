/* Drivers include this for the priorities of kernel threads. */
#include <sys/thread.h>

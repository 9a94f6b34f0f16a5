/* Drivers include this for the kernel threads of <sys/proc.h>, and for much else. */
#include <sys/proc.h>
#include <sys/sunddi.h>

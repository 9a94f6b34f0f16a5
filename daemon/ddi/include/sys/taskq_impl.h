/* Drivers include this for taskq_ent_t. */
#include <sys/taskq.h>

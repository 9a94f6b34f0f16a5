/* Sets of numbers to hand out, such as the minor numbers of a node that clones. */
#ifndef DEVMAP_SYS_ID_SPACE_H
#define DEVMAP_SYS_ID_SPACE_H

#include <sys/types.h>

typedef struct id_space id_space_t;

__BEGIN_DECLS

/* The numbers from `low` up to, but without, `high`. None may be negative. */
id_space_t* id_space_create(const char* name, int low, int high);
void id_space_destroy(id_space_t* space);

/*
 * id_alloc goes round the space, so that a number comes back late; id_allocff gives the lowest.
 * While none is free they sleep, and the _nosleep forms return -1.
 */
int id_alloc(id_space_t* space);
int id_alloc_nosleep(id_space_t* space);
int id_allocff(id_space_t* space);
int id_allocff_nosleep(id_space_t* space);
int id_alloc_specific_nosleep(id_space_t* space, int id);
void id_free(id_space_t* space, int id);

__END_DECLS

#endif

/* Doubly linked lists of objects that each have a list_node_t in them. */
#ifndef DEVMAP_SYS_LIST_H
#define DEVMAP_SYS_LIST_H

#include <sys/types.h>

typedef struct list_node {
    struct list_node* list_next;
    struct list_node* list_prev;
} list_node_t;

typedef struct list {
    size_t list_size;
    size_t list_offset;
    list_node_t list_head;
} list_t;

__BEGIN_DECLS

/* `offset` is that of the list_node_t in an object of `size` bytes. */
void list_create(list_t* list, size_t size, size_t offset);
void list_destroy(list_t* list);

void list_insert_head(list_t* list, void* object);
void list_insert_tail(list_t* list, void* object);
void list_insert_after(list_t* list, void* neighbour, void* object);
void list_insert_before(list_t* list, void* neighbour, void* object);
void list_remove(list_t* list, void* object);
void list_move_tail(list_t* to, list_t* from);

/* These return NULL where there is no such object. */
void* list_remove_head(list_t* list);
void* list_remove_tail(list_t* list);
void* list_head(list_t* list);
void* list_tail(list_t* list);
void* list_next(list_t* list, void* object);
void* list_prev(list_t* list, void* object);

int list_is_empty(list_t* list);
void list_link_init(list_node_t* node);
int list_link_active(list_node_t* node);

__END_DECLS

#endif

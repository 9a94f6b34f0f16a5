/* Balanced trees of objects that each hold an avl_node_t. Nothing here locks or allocates. */
#ifndef DEVMAP_SYS_AVL_H
#define DEVMAP_SYS_AVL_H

#include <sys/types.h>

/* The members of both structures are private. A tree must not be copied; use avl_swap. */
typedef struct avl_node {
    struct avl_node* _parent;
    struct avl_node* _child[2];
    int _balance;
} avl_node_t;

typedef struct avl_tree {
    avl_node_t _head;
    int (*_compare)(const void*, const void*);
    size_t _offset;
    ulong_t _count;
} avl_tree_t;

/* Where avl_find would have found an object. Any change to the tree makes it stale. */
typedef uintptr_t avl_index_t;

#define AVL_BEFORE 0
#define AVL_AFTER 1

#define AVL_NEXT(tree, object) avl_walk(tree, object, AVL_AFTER)
#define AVL_PREV(tree, object) avl_walk(tree, object, AVL_BEFORE)

/* For comparison functions. */
#define AVL_CMP(a, b) (((a) > (b)) - ((a) < (b)))
#define AVL_PCMP(a, b) AVL_CMP((uintptr_t)(a), (uintptr_t)(b))
#define AVL_ISIGN(a) AVL_CMP(a, 0)

__BEGIN_DECLS

/* `offset` is that of the avl_node_t in an object of `size` bytes. */
void avl_create(avl_tree_t* tree, int (*compare)(const void*, const void*), size_t size,
                size_t offset);
/* The tree must be empty. */
void avl_destroy(avl_tree_t* tree);
/* Takes out one object after another, and then gives NULL. `*cookie` starts as NULL. After the
 * first call the tree is good only for more of them, and for avl_destroy. */
void* avl_destroy_nodes(avl_tree_t* tree, void** cookie);

/* If it finds nothing it sets `*where`, unless that is NULL, for avl_insert and avl_nearest. */
void* avl_find(avl_tree_t* tree, const void* like, avl_index_t* where);
void* avl_nearest(avl_tree_t* tree, avl_index_t where, int direction);
void* avl_first(avl_tree_t* tree);
void* avl_last(avl_tree_t* tree);
void* avl_walk(avl_tree_t* tree, void* object, int direction);
ulong_t avl_numnodes(avl_tree_t* tree);
boolean_t avl_is_empty(avl_tree_t* tree);

/* No two objects in a tree may be equal. */
void avl_add(avl_tree_t* tree, void* object);
void avl_insert(avl_tree_t* tree, void* object, avl_index_t where);
void avl_insert_here(avl_tree_t* tree, void* object, void* neighbour, int direction);
void avl_remove(avl_tree_t* tree, void* object);
void avl_swap(avl_tree_t* one, avl_tree_t* other);

/* For an object whose key has changed, shrunk or grown. They tell whether it had to move. */
boolean_t avl_update(avl_tree_t* tree, void* object);
boolean_t avl_update_lt(avl_tree_t* tree, void* object);
boolean_t avl_update_gt(avl_tree_t* tree, void* object);

__END_DECLS

#endif

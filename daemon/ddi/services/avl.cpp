// <sys/avl.h>, on Boost's algorithms. A tree's `_head` is their header node: its parent is the
// root, and its children are the first and the last node.
#include "daemon/ddi/bug.h"

#include <boost/intrusive/avltree_algorithms.hpp>

#include <sys/avl.h>

using namespace devmap::ddi;

namespace {

struct AvlLinks {
    using node = avl_node_t;
    using node_ptr = node*;
    using const_node_ptr = const node*;
    using balance = int;

    static node* get_parent(const node* of) { return of->_parent; }
    static void set_parent(node* of, node* parent) { of->_parent = parent; }
    static node* get_left(const node* of) { return of->_child[AVL_BEFORE]; }
    static void set_left(node* of, node* child) { of->_child[AVL_BEFORE] = child; }
    static node* get_right(const node* of) { return of->_child[AVL_AFTER]; }
    static void set_right(node* of, node* child) { of->_child[AVL_AFTER] = child; }
    static int get_balance(const node* of) { return of->_balance; }
    static void set_balance(node* of, int value) { of->_balance = value; }
    static int negative() { return -1; }
    static int zero() { return 0; }
    static int positive() { return 1; }
};

using Avl = boost::intrusive::avltree_algorithms<AvlLinks>;

/// What an avl_index_t holds: a node with no child on one side, or null in an empty tree.
struct Vacancy {
    avl_node_t* parent;
    int side;

    static Vacancy at(avl_index_t index) {
        return {reinterpret_cast<avl_node_t*>(index & ~avl_index_t{1}),
                static_cast<int>(index & 1)};
    }
    avl_index_t index() const { return avl_index_t(parent) | static_cast<avl_index_t>(side); }
};

avl_node_t* node_in(const avl_tree_t* tree, void* object) {
    return reinterpret_cast<avl_node_t*>(static_cast<char*>(object) + tree->_offset);
}

void* object_around(const avl_tree_t* tree, avl_node_t* node) {
    return node && node != &tree->_head ? reinterpret_cast<char*>(node) - tree->_offset : nullptr;
}

int side_of(int direction) {
    return direction == AVL_BEFORE ? AVL_BEFORE : AVL_AFTER;
}

bool is_out_of_order(avl_tree_t* tree, void* object, int direction) {
    const void* neighbour = avl_walk(tree, object, direction);
    if (neighbour == nullptr)
        return false;
    const int order = tree->_compare(object, neighbour);
    return direction == AVL_BEFORE ? order <= 0 : order >= 0;
}

boolean_t move_if(bool must_move, avl_tree_t* tree, void* object) {
    if (!must_move)
        return B_FALSE;
    avl_remove(tree, object);
    avl_add(tree, object);
    return B_TRUE;
}

} // namespace

void avl_create(avl_tree_t* tree, int (*compare)(const void*, const void*), size_t size,
                size_t offset) {
    if (compare == nullptr)
        fatal_bug("avl_create", "there is no comparison function");
    if (offset > size || size - offset < sizeof(avl_node_t))
        fatal_bug("avl_create", "an object of {} bytes has no avl_node_t at {}", size, offset);
    *tree = {._compare = compare, ._offset = offset};
    Avl::init_header(&tree->_head);
}

void avl_destroy(avl_tree_t* tree) {
    if (tree->_count != 0)
        report_bug("avl_destroy", "the tree is not empty");
}

void* avl_destroy_nodes(avl_tree_t* tree, void** cookie) {
    if (tree->_count == 0)
        return nullptr;
    *cookie = tree;
    avl_node_t* node = Avl::unlink_leftmost_without_rebalance(&tree->_head);
    *node = {};
    if (--tree->_count == 0)
        Avl::init_header(&tree->_head);
    return object_around(tree, node);
}

void* avl_find(avl_tree_t* tree, const void* like, avl_index_t* where) {
    Vacancy vacancy{};
    for (avl_node_t* node = tree->_head._parent; node; node = node->_child[vacancy.side]) {
        void* object = object_around(tree, node);
        const int order = tree->_compare(like, object);
        if (order == 0) {
            if (where != nullptr)
                *where = 0;
            return object;
        }
        vacancy = {node, order < 0 ? AVL_BEFORE : AVL_AFTER};
    }
    if (where != nullptr)
        *where = vacancy.index();
    return nullptr;
}

void* avl_nearest(avl_tree_t* tree, avl_index_t where, int direction) {
    const auto [parent, side] = Vacancy::at(where);
    void* object = object_around(tree, parent);
    return object && side == side_of(direction) ? avl_walk(tree, object, direction) : object;
}

void* avl_first(avl_tree_t* tree) {
    return object_around(tree, tree->_head._child[AVL_BEFORE]);
}

void* avl_last(avl_tree_t* tree) {
    return object_around(tree, tree->_head._child[AVL_AFTER]);
}

void* avl_walk(avl_tree_t* tree, void* object, int direction) {
    avl_node_t* node = node_in(tree, object);
    if (node->_parent == nullptr) {
        report_bug("avl_walk", "the object is in no tree");
        return nullptr;
    }
    if (node == tree->_head._child[side_of(direction)])
        return nullptr;
    return object_around(tree,
                         direction == AVL_BEFORE ? Avl::prev_node(node) : Avl::next_node(node));
}

ulong_t avl_numnodes(avl_tree_t* tree) {
    return tree->_count;
}

boolean_t avl_is_empty(avl_tree_t* tree) {
    return tree->_count == 0 ? B_TRUE : B_FALSE;
}

void avl_add(avl_tree_t* tree, void* object) {
    avl_index_t where = 0;
    if (avl_find(tree, object, &where) != nullptr)
        fatal_bug("avl_add", "the tree has an equal object already");
    avl_insert(tree, object, where);
}

void avl_insert(avl_tree_t* tree, void* object, avl_index_t where) {
    const auto [parent, side] = Vacancy::at(where);
    if ((parent ? parent->_child[side] : tree->_head._parent) != nullptr)
        fatal_bug("avl_insert", "the place is taken: avl_find found an object, or the tree has "
                                "changed since");
    Avl::insert_commit_data place;
    place.link_left = side == AVL_BEFORE;
    place.node = parent ? parent : &tree->_head;
    Avl::insert_unique_commit(&tree->_head, node_in(tree, object), place);
    ++tree->_count;
}

void avl_insert_here(avl_tree_t* tree, void* object, void* neighbour, int direction) {
    Vacancy vacancy{node_in(tree, neighbour), side_of(direction)};
    if (vacancy.parent->_child[vacancy.side] != nullptr)
        vacancy = {node_in(tree, avl_walk(tree, neighbour, direction)), 1 - vacancy.side};
    avl_insert(tree, object, vacancy.index());
}

void avl_remove(avl_tree_t* tree, void* object) {
    avl_node_t* node = node_in(tree, object);
    if (node->_parent == nullptr || tree->_count == 0) {
        report_bug("avl_remove", "the object is not in the tree");
        return;
    }
    Avl::erase(&tree->_head, node);
    *node = {};
    --tree->_count;
}

void avl_swap(avl_tree_t* one, avl_tree_t* other) {
    if (one->_compare != other->_compare || one->_offset != other->_offset)
        fatal_bug("avl_swap", "the trees differ in their comparison function or their objects");
    Avl::swap_tree(&one->_head, &other->_head);
    std::swap(one->_count, other->_count);
}

boolean_t avl_update(avl_tree_t* tree, void* object) {
    return move_if(is_out_of_order(tree, object, AVL_BEFORE) ||
                       is_out_of_order(tree, object, AVL_AFTER),
                   tree, object);
}

boolean_t avl_update_lt(avl_tree_t* tree, void* object) {
    return move_if(is_out_of_order(tree, object, AVL_BEFORE), tree, object);
}

boolean_t avl_update_gt(avl_tree_t* tree, void* object) {
    return move_if(is_out_of_order(tree, object, AVL_AFTER), tree, object);
}

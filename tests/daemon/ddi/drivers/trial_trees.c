/* Trials of AVL trees, arenas and the BSD lists. The first two run beside a plain array. */
#include "trial.h"

#include <stdlib.h>
#include <sys/avl.h>
#include <sys/queue.h>
#include <sys/vmem.h>

#define KEYS 200
#define CELLS 256
#define QUANTUM 16
#define BASE 0x10000

static unsigned seed;

static int below(int limit) {
    return rand_r(&seed) % limit;
}

struct item {
    int key;
    avl_node_t link;
};

static int comparisons;

static int compare_items(const void* one, const void* other) {
    ++comparisons;
    return AVL_CMP(((const struct item*)one)->key, ((const struct item*)other)->key);
}

static struct item* nearest(struct item** by_key, int key, int step) {
    for (key += step; key >= 0 && key < KEYS; key += step) {
        if (by_key[key] != NULL)
            return by_key[key];
    }
    return NULL;
}

static void expect_same_items(avl_tree_t* tree, struct item** by_key) {
    ulong_t count = 0;
    EXPECT(avl_first(tree) == nearest(by_key, -1, 1));
    EXPECT(avl_last(tree) == nearest(by_key, KEYS, -1));
    for (int key = 0; key < KEYS; key++) {
        if (by_key[key] == NULL)
            continue;
        ++count;
        EXPECT(AVL_NEXT(tree, by_key[key]) == nearest(by_key, key, 1));
        EXPECT(AVL_PREV(tree, by_key[key]) == nearest(by_key, key, -1));
    }
    EXPECT(avl_numnodes(tree) == count && avl_is_empty(tree) == (count == 0));
}

static void add_item(avl_tree_t* tree, struct item** by_key, int key, avl_index_t where) {
    struct item* before = nearest(by_key, key, -1);
    struct item* after = nearest(by_key, key, 1);
    struct item* item = by_key[key] = kmem_alloc(sizeof *item, KM_SLEEP);
    const int way = below(4);
    EXPECT(avl_nearest(tree, where, AVL_BEFORE) == before);
    EXPECT(avl_nearest(tree, where, AVL_AFTER) == after);
    item->key = key;
    if (way == 0 && before != NULL)
        avl_insert_here(tree, item, before, AVL_AFTER);
    else if (way == 1 && after != NULL)
        avl_insert_here(tree, item, after, AVL_BEFORE);
    else if (way == 2)
        avl_insert(tree, item, where);
    else
        avl_add(tree, item);
}

static void change_key(avl_tree_t* tree, struct item** by_key, int from, int to) {
    struct item* item = by_key[from];
    const struct item* old_next = nearest(by_key, from, 1);
    by_key[from] = NULL;
    by_key[item->key = to] = item;
    const boolean_t moved =
        (below(2) ? avl_update : (to < from ? avl_update_lt : avl_update_gt))(tree, item);
    EXPECT(moved == (nearest(by_key, to, 1) != old_next));
}

TRIAL(a_tree_agrees_with_an_array) {
    struct item* by_key[KEYS] = {0};
    avl_tree_t trees[2];
    avl_tree_t* tree = &trees[0];
    seed = (unsigned)call->size;
    for (int i = 0; i < 2; i++)
        avl_create(&trees[i], compare_items, sizeof(struct item), offsetof(struct item, link));
    for (int step = 0; step < 1500; step++) {
        /* Rising keys come first, as they would make a list of a tree that kept no balance. */
        const struct item like = {step < KEYS ? step : below(KEYS)};
        const int other_key = below(KEYS);
        avl_index_t where = 0;
        comparisons = 0;
        struct item* found = avl_find(tree, &like, &where);
        EXPECT(found == by_key[like.key]);
        EXPECT(comparisons <= 10); /* The tallest AVL tree of 200 nodes. */
        if (found == NULL) {
            add_item(tree, by_key, like.key, where);
        } else if (by_key[other_key] == NULL) {
            change_key(tree, by_key, like.key, other_key);
        } else {
            avl_remove(tree, found);
            kmem_free(found, sizeof *found);
            by_key[like.key] = NULL;
        }
        if (below(20) == 0) {
            avl_swap(&trees[0], &trees[1]);
            EXPECT(avl_first(tree) == NULL);
            tree = &trees[tree == &trees[0]];
        }
        expect_same_items(tree, by_key);
    }
    void* cookie = NULL;
    for (struct item* item; (item = avl_destroy_nodes(tree, &cookie)) != NULL;) {
        EXPECT(by_key[item->key] == item);
        by_key[item->key] = NULL;
        kmem_free(item, sizeof *item);
    }
    expect_same_items(tree, by_key);
    avl_destroy(&trees[0]);
    avl_destroy(&trees[1]);
}

/* In cells, each of one quantum. The arena has two spans, which meet in the middle. */
struct wish {
    int size, alignment, phase, boundary, low, high, flags;
};

static char is_taken[CELLS];

static void* address_of(int cell) {
    return (void*)(BASE + (uintptr_t)cell * QUANTUM);
}

static int fits(const struct wish* wish, int start) {
    const int last = start + wish->size - 1;
    return start >= wish->low && last < wish->high && start % wish->alignment == wish->phase &&
           start / (CELLS / 2) == last / (CELLS / 2) &&
           (wish->boundary == 0 || start / wish->boundary == last / wish->boundary) &&
           memchr(is_taken + start, 1, wish->size) == NULL;
}

static int room_around(int cell) {
    int low = cell;
    int high = cell + 1;
    while (low % (CELLS / 2) != 0 && !is_taken[low - 1])
        --low;
    while (high % (CELLS / 2) != 0 && !is_taken[high])
        ++high;
    return high - low;
}

static int expected_cell(const struct wish* wish, int next) {
    int best = -1;
    for (int i = 0; i < CELLS; i++) {
        const int cell = wish->flags == VM_NEXTFIT ? (next + i) % CELLS : i;
        if (fits(wish, cell) &&
            (best < 0 || wish->flags == VM_ENDALLOC ||
             (wish->flags == VM_BESTFIT && room_around(cell) < room_around(best))))
            best = cell;
    }
    return best;
}

static struct wish random_wish(void) {
    const int policies[] = {0, VM_FIRSTFIT, VM_BESTFIT, VM_NEXTFIT, VM_ENDALLOC};
    struct wish wish = {1 + below(12), 1 << below(7), 0, 0, 0, CELLS, policies[below(5)]};
    wish.phase = below(wish.alignment);
    if (below(2) && wish.phase % 16 + wish.size <= 16)
        wish.boundary = 16;
    if (below(3) == 0) {
        wish.low = below(CELLS);
        wish.high = wish.low + 1 + below(CELLS - wish.low);
    }
    return wish;
}

static void count_cells(void* total, void* start, size_t size) {
    EXPECT(memchr(is_taken + ((uintptr_t)start - BASE) / QUANTUM, 0, size / QUANTUM) == NULL);
    *(size_t*)total += size;
}

TRIAL(an_arena_agrees_with_an_array) {
    const size_t half = (size_t)CELLS / 2 * QUANTUM;
    int sizes[CELLS] = {0};
    int next = 0;
    size_t used = 0;
    vmem_t* arena = vmem_create("trial", address_of(0), half, QUANTUM, NULL, NULL, NULL, 0, 0);
    EXPECT(vmem_add(arena, address_of(CELLS / 2), half, VM_SLEEP) == address_of(CELLS / 2));
    EXPECT(vmem_contains(arena, address_of(0), half) && !vmem_contains(arena, address_of(1), half));
    seed = (unsigned)call->size;
    for (int step = 0; step < 1500; step++) {
        const struct wish wish = random_wish();
        const int cell = expected_cell(&wish, next);
        EXPECT(vmem_xalloc(arena, (size_t)wish.size * QUANTUM - below(QUANTUM),
                           (size_t)wish.alignment * QUANTUM, (size_t)wish.phase * QUANTUM,
                           (size_t)wish.boundary * QUANTUM, address_of(wish.low),
                           address_of(wish.high),
                           wish.flags | VM_NOSLEEP) == (cell < 0 ? NULL : address_of(cell)));
        if (cell >= 0) {
            memset(is_taken + cell, 1, sizes[cell] = wish.size);
            used += (size_t)wish.size * QUANTUM;
            next = wish.flags == VM_NEXTFIT ? cell + wish.size : next;
        }
        size_t walked = 0;
        vmem_walk(arena, VMEM_ALLOC, count_cells, &walked);
        EXPECT(walked == used && vmem_size(arena, VMEM_FREE) == 2 * half - used);
        for (int each = 0; each < CELLS; each++) {
            if (sizes[each] == 0 || (below(30) != 0 && step != 1499))
                continue;
            vmem_xfree(arena, address_of(each), (size_t)sizes[each] * QUANTUM);
            memset(is_taken + each, 0, sizes[each]);
            used -= (size_t)sizes[each] * QUANTUM;
            sizes[each] = 0;
        }
    }
    vmem_destroy(arena);
}

TRIAL(an_arena_imports_spans_and_gives_them_back) {
    vmem_t* pages = vmem_create("pages", (void*)0x1000, 0x8000, 0x1000, NULL, NULL, NULL, 0, 0);
    vmem_t* bytes = vmem_create("bytes", NULL, 0, 8, vmem_alloc, vmem_free, pages, 0, VM_SLEEP);
    char* first = vmem_alloc(bytes, 20, VM_SLEEP);
    char* second = vmem_alloc(bytes, 8, VM_SLEEP);
    EXPECT(second == first + 24 && vmem_size(pages, VMEM_ALLOC) == 0x1000);
    void* aligned = vmem_xalloc(bytes, 8, 0x4000, 0, 0, NULL, NULL, VM_SLEEP);
    EXPECT(aligned == (void*)0x4000);
    EXPECT(vmem_alloc(bytes, 0x8000, VM_NOSLEEP) == NULL);
    vmem_xfree(bytes, aligned, 8);
    vmem_free(bytes, first, 20);
    EXPECT(vmem_size(pages, VMEM_ALLOC) == 0x1000);
    vmem_free(bytes, second, 8);
    EXPECT(vmem_size(pages, VMEM_ALLOC) == 0);
    vmem_destroy(bytes);
    vmem_destroy(pages);
}

static void free_number_one(void* arena) {
    vmem_free(arena, (void*)1, 1);
}

TRIAL(an_allocation_sleeps_until_its_arena_has_room) {
    vmem_t* arena = vmem_create("ids", (void*)1, 1, 1, NULL, NULL, NULL, 0, VMC_IDENTIFIER);
    EXPECT(vmem_alloc(arena, 1, VM_SLEEP) == (void*)1);
    BESIDE(free_number_one, arena);
    EXPECT(vmem_alloc(arena, 1, VM_SLEEP) == (void*)1);
    free_number_one(arena);
    vmem_destroy(arena);
}

static void* import_twice_as_much(vmem_t* source, size_t* size, size_t alignment, int flags) {
    *size *= 2;
    return vmem_xalloc(source, *size, MAX(alignment, 0x1000), 0, 0, NULL, NULL, flags);
}

TRIAL(an_import_function_can_choose_the_size_of_its_span) {
    vmem_t* pages = vmem_create("pages", (void*)0x1000, 0x8000, 0x1000, NULL, NULL, NULL, 0, 0);
    vmem_t* bytes =
        vmem_xcreate("bytes", NULL, 0, 8, import_twice_as_much, vmem_xfree, pages, 0, 0);
    void* first = vmem_alloc(bytes, 8, VM_SLEEP);
    EXPECT(first == (void*)0x1000 && vmem_size(bytes, VMEM_FREE) == 0x2000 - 8);
    vmem_free(bytes, first, 8);
    EXPECT(vmem_size(pages, VMEM_ALLOC) == 0);
    vmem_destroy(bytes);
    vmem_destroy(pages);
}

TRIAL(misuse_an_arena) {
    vmem_t* arena = vmem_create("ids", (void*)8, 64, 8, NULL, NULL, NULL, 0, 0);
    EXPECT(vmem_create("odd", NULL, 0, 3, NULL, NULL, NULL, 0, 0) == NULL);
    EXPECT(vmem_add(arena, (void*)64, 16, VM_SLEEP) == NULL);
    EXPECT(vmem_alloc(arena, 0, VM_SLEEP) == NULL);
    EXPECT(vmem_xalloc(arena, 32, 0, 0, 16, NULL, NULL, VM_SLEEP) == NULL);
    vmem_free(arena, (void*)8, 8);
    vmem_free(arena, vmem_alloc(arena, 8, VM_SLEEP), 16);
    EXPECT(vmem_alloc(arena, 64, VM_NOSLEEP) == (void*)8);
    vmem_destroy(arena);
}

TRIAL(the_bsd_lists_have_the_macros_that_glibc_lacks) {
    struct entry {
        TAILQ_ENTRY(entry) both;
        STAILQ_ENTRY(entry) single;
        LIST_ENTRY(entry) plain;
    } entries[4], *each, *next;
    TAILQ_HEAD(tails, entry) both = TAILQ_HEAD_INITIALIZER(both);
    struct tails other = TAILQ_HEAD_INITIALIZER(other);
    STAILQ_HEAD(, entry) single = STAILQ_HEAD_INITIALIZER(single);
    LIST_HEAD(, entry) plain = LIST_HEAD_INITIALIZER(plain);
    for (each = entries; each != entries + 4; each++) {
        TAILQ_INSERT_TAIL(&both, each, both);
        STAILQ_INSERT_TAIL(&single, each, single);
        LIST_INSERT_HEAD(&plain, each, plain);
    }
    EXPECT(LIST_PREV(&entries[1], &plain, entry, plain) == &entries[2]);
    EXPECT(LIST_PREV(&entries[3], &plain, entry, plain) == NULL);
    STAILQ_REMOVE_AFTER(&single, &entries[2], single);
    EXPECT(STAILQ_LAST(&single, entry, single) == &entries[2]);
    TAILQ_SWAP(&both, &other, entry, both);
    EXPECT(TAILQ_EMPTY(&both) && TAILQ_LAST(&other, tails) == &entries[3]);
    TAILQ_FOREACH_SAFE(each, &other, both, next) {
        TAILQ_REMOVE(&other, each, both);
        memset(each, 0, sizeof *each);
    }
    EXPECT(TAILQ_EMPTY(&other));
}

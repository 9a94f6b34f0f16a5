/* The BSD lists: glibc's macros, and those that illumos has beyond them. */
#ifndef DEVMAP_SYS_QUEUE_H
#define DEVMAP_SYS_QUEUE_H

#pragma GCC system_header
#include_next <sys/queue.h>

#include <stddef.h>

/* Each is left alone if the driver has defined it for itself. */

#ifndef SLIST_END
#define SLIST_END(head) NULL
#endif

#ifndef SLIST_FOREACH_SAFE
#define SLIST_FOREACH_SAFE(each, head, link, next)                                                 \
    for ((each) = SLIST_FIRST(head); (each) && ((next) = SLIST_NEXT(each, link), 1);               \
         (each) = (next))
#endif

#ifndef SLIST_FOREACH_FROM
#define SLIST_FOREACH_FROM(each, head, link)                                                       \
    for ((each) = (each) ? (each) : SLIST_FIRST(head); (each); (each) = SLIST_NEXT(each, link))
#endif

#ifndef SLIST_FOREACH_FROM_SAFE
#define SLIST_FOREACH_FROM_SAFE(each, head, link, next)                                            \
    for ((each) = (each) ? (each) : SLIST_FIRST(head);                                             \
         (each) && ((next) = SLIST_NEXT(each, link), 1); (each) = (next))
#endif

#ifndef LIST_END
#define LIST_END(head) NULL
#endif

#ifndef LIST_FOREACH_SAFE
#define LIST_FOREACH_SAFE(each, head, link, next)                                                  \
    for ((each) = LIST_FIRST(head); (each) && ((next) = LIST_NEXT(each, link), 1); (each) = (next))
#endif

#ifndef LIST_FOREACH_FROM
#define LIST_FOREACH_FROM(each, head, link)                                                        \
    for ((each) = (each) ? (each) : LIST_FIRST(head); (each); (each) = LIST_NEXT(each, link))
#endif

#ifndef LIST_FOREACH_FROM_SAFE
#define LIST_FOREACH_FROM_SAFE(each, head, link, next)                                             \
    for ((each) = (each) ? (each) : LIST_FIRST(head);                                              \
         (each) && ((next) = LIST_NEXT(each, link), 1); (each) = (next))
#endif

#ifndef STAILQ_END
#define STAILQ_END(head) NULL
#endif

#ifndef STAILQ_FOREACH_SAFE
#define STAILQ_FOREACH_SAFE(each, head, link, next)                                                \
    for ((each) = STAILQ_FIRST(head); (each) && ((next) = STAILQ_NEXT(each, link), 1);             \
         (each) = (next))
#endif

#ifndef STAILQ_FOREACH_FROM
#define STAILQ_FOREACH_FROM(each, head, link)                                                      \
    for ((each) = (each) ? (each) : STAILQ_FIRST(head); (each); (each) = STAILQ_NEXT(each, link))
#endif

#ifndef STAILQ_FOREACH_FROM_SAFE
#define STAILQ_FOREACH_FROM_SAFE(each, head, link, next)                                           \
    for ((each) = (each) ? (each) : STAILQ_FIRST(head);                                            \
         (each) && ((next) = STAILQ_NEXT(each, link), 1); (each) = (next))
#endif

#ifndef SIMPLEQ_END
#define SIMPLEQ_END(head) NULL
#endif

#ifndef SIMPLEQ_FOREACH_SAFE
#define SIMPLEQ_FOREACH_SAFE(each, head, link, next)                                               \
    for ((each) = SIMPLEQ_FIRST(head); (each) && ((next) = SIMPLEQ_NEXT(each, link), 1);           \
         (each) = (next))
#endif

#ifndef TAILQ_END
#define TAILQ_END(head) NULL
#endif

#ifndef TAILQ_FOREACH_SAFE
#define TAILQ_FOREACH_SAFE(each, head, link, next)                                                 \
    for ((each) = TAILQ_FIRST(head); (each) && ((next) = TAILQ_NEXT(each, link), 1);               \
         (each) = (next))
#endif

#ifndef TAILQ_FOREACH_FROM
#define TAILQ_FOREACH_FROM(each, head, link)                                                       \
    for ((each) = (each) ? (each) : TAILQ_FIRST(head); (each); (each) = TAILQ_NEXT(each, link))
#endif

#ifndef TAILQ_FOREACH_FROM_SAFE
#define TAILQ_FOREACH_FROM_SAFE(each, head, link, next)                                            \
    for ((each) = (each) ? (each) : TAILQ_FIRST(head);                                             \
         (each) && ((next) = TAILQ_NEXT(each, link), 1); (each) = (next))
#endif

#ifndef TAILQ_FOREACH_REVERSE_SAFE
#define TAILQ_FOREACH_REVERSE_SAFE(each, head, head_type, link, previous)                          \
    for ((each) = TAILQ_LAST(head, head_type);                                                     \
         (each) && ((previous) = TAILQ_PREV(each, head_type, link), 1); (each) = (previous))
#endif

#ifndef SLIST_REMOVE_AFTER
#define SLIST_REMOVE_AFTER(item, link)                                                             \
    ((void)(SLIST_NEXT(item, link) = SLIST_NEXT(SLIST_NEXT(item, link), link)))
#endif

#ifndef LIST_PREV
#define LIST_PREV(item, head, type, link)                                                          \
    ((item) == LIST_FIRST(head)                                                                    \
         ? NULL                                                                                    \
         : (struct type*)((char*)(item)->link.le_prev - offsetof(struct type, link.le_next)))
#endif

#ifndef STAILQ_REMOVE_AFTER
#define STAILQ_REMOVE_AFTER(head, item, link)                                                      \
    do {                                                                                           \
        STAILQ_NEXT(item, link) = STAILQ_NEXT(STAILQ_NEXT(item, link), link);                      \
        if (!STAILQ_NEXT(item, link))                                                              \
            (head)->stqh_last = &STAILQ_NEXT(item, link);                                          \
    } while (0)
#endif

#ifndef STAILQ_LAST
#define STAILQ_LAST(head, type, link)                                                              \
    (STAILQ_EMPTY(head)                                                                            \
         ? NULL                                                                                    \
         : (struct type*)((char*)(head)->stqh_last - offsetof(struct type, link.stqe_next)))
#endif

#ifndef SIMPLEQ_REMOVE_AFTER
#define SIMPLEQ_REMOVE_AFTER(head, item, link)                                                     \
    do {                                                                                           \
        SIMPLEQ_NEXT(item, link) = SIMPLEQ_NEXT(SIMPLEQ_NEXT(item, link), link);                   \
        if (!SIMPLEQ_NEXT(item, link))                                                             \
            (head)->sqh_last = &SIMPLEQ_NEXT(item, link);                                          \
    } while (0)
#endif

#ifndef SIMPLEQ_LAST
#define SIMPLEQ_LAST(head, type, link)                                                             \
    (SIMPLEQ_EMPTY(head)                                                                           \
         ? NULL                                                                                    \
         : (struct type*)((char*)(head)->sqh_last - offsetof(struct type, link.sqe_next)))
#endif

#ifndef SIMPLEQ_CONCAT
#define SIMPLEQ_CONCAT(to, from)                                                                   \
    do {                                                                                           \
        if (!SIMPLEQ_EMPTY(from)) {                                                                \
            *(to)->sqh_last = SIMPLEQ_FIRST(from);                                                 \
            (to)->sqh_last = (from)->sqh_last;                                                     \
            SIMPLEQ_INIT(from);                                                                    \
        }                                                                                          \
    } while (0)
#endif

#ifndef SLIST_SWAP
#define SLIST_SWAP(one, other, type)                                                               \
    do {                                                                                           \
        struct type* _first = SLIST_FIRST(one);                                                    \
        SLIST_FIRST(one) = SLIST_FIRST(other);                                                     \
        SLIST_FIRST(other) = _first;                                                               \
    } while (0)
#endif

#ifndef LIST_SWAP
#define LIST_SWAP(one, other, type, link)                                                          \
    do {                                                                                           \
        struct type* _first = LIST_FIRST(one);                                                     \
        if ((LIST_FIRST(one) = LIST_FIRST(other)))                                                 \
            LIST_FIRST(one)->link.le_prev = &LIST_FIRST(one);                                      \
        if ((LIST_FIRST(other) = _first))                                                          \
            _first->link.le_prev = &LIST_FIRST(other);                                             \
    } while (0)
#endif

#ifndef STAILQ_SWAP
#define STAILQ_SWAP(one, other, type)                                                              \
    do {                                                                                           \
        STAILQ_HEAD(, type) _spare;                                                                \
        STAILQ_INIT(&_spare);                                                                      \
        STAILQ_CONCAT(&_spare, one);                                                               \
        STAILQ_CONCAT(one, other);                                                                 \
        STAILQ_CONCAT(other, &_spare);                                                             \
    } while (0)
#endif

#ifndef TAILQ_SWAP
#define TAILQ_SWAP(one, other, type, link)                                                         \
    do {                                                                                           \
        TAILQ_HEAD(, type) _spare;                                                                 \
        TAILQ_INIT(&_spare);                                                                       \
        TAILQ_CONCAT(&_spare, one, link);                                                          \
        TAILQ_CONCAT(one, other, link);                                                            \
        TAILQ_CONCAT(other, &_spare, link);                                                        \
    } while (0)
#endif

#endif

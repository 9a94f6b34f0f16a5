/* A VERIFY that fails aborts the daemon. So does an ASSERT, in a driver built with -DDEBUG. */
#ifndef DEVMAP_SYS_DEBUG_H
#define DEVMAP_SYS_DEBUG_H

#include <sys/note.h>
#include <sys/types.h>

__BEGIN_DECLS

void assfail(const char* claim, const char* file, int line) __attribute__((__noreturn__));
void assfail3(const char* claim, uintmax_t left, const char* relation, uintmax_t right,
              const char* file, int line) __attribute__((__noreturn__));

__END_DECLS

/* NOLINTBEGIN(bugprone-macro-parentheses): one argument is an operator. */
#define DEVMAP_VERIFY3(type, left, relation, right)                                                \
    do {                                                                                           \
        const type _left = (type)(left), _right = (type)(right);                                   \
        if (!(_left relation _right))                                                              \
            assfail3(#left " " #relation " " #right, (uintmax_t)_left, #relation,                  \
                     (uintmax_t)_right, __FILE__, __LINE__);                                       \
    } while (0)
/* NOLINTEND(bugprone-macro-parentheses) */

#define VERIFY(claim) ((claim) ? (void)0 : assfail(#claim, __FILE__, __LINE__))
#define VERIFY3B(left, relation, right) DEVMAP_VERIFY3(int, !!(left), relation, !!(right))
#define VERIFY3S(left, relation, right) DEVMAP_VERIFY3(int64_t, left, relation, right)
#define VERIFY3U(left, relation, right) DEVMAP_VERIFY3(uint64_t, left, relation, right)
#define VERIFY3P(left, relation, right) DEVMAP_VERIFY3(uintptr_t, left, relation, right)
#define VERIFY0(value) DEVMAP_VERIFY3(uintmax_t, value, ==, 0)

#ifdef DEBUG
#define ASSERT VERIFY
#define ASSERT3B VERIFY3B
#define ASSERT3S VERIFY3S
#define ASSERT3U VERIFY3U
#define ASSERT3P VERIFY3P
#define ASSERT0 VERIFY0
#else
#define ASSERT(claim) ((void)0)
#define ASSERT3B(left, relation, right) ((void)0)
#define ASSERT3S(left, relation, right) ((void)0)
#define ASSERT3U(left, relation, right) ((void)0)
#define ASSERT3P(left, relation, right) ((void)0)
#define ASSERT0(value) ((void)0)
#endif

#define IMPLY(premise, conclusion) ASSERT(!(premise) || (conclusion))
#define EQUIV(left, right) ASSERT(!(left) == !(right))

#ifdef __cplusplus
#define CTASSERT(claim) static_assert(claim, #claim)
#else
#define CTASSERT(claim) _Static_assert(claim, #claim)
#endif

#endif

/* Atomic operations. A name that ends in _nv returns the new value; cas and swap return the old. */
#ifndef DEVMAP_SYS_ATOMIC_H
#define DEVMAP_SYS_ATOMIC_H

#include <sys/types.h>

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types. */
#define DEVMAP_ATOMIC_UPDATE(name, type, parameters, operation, operand)                           \
    static __inline__ type name##_nv parameters {                                                  \
        return __atomic_##operation##_fetch(target, operand, __ATOMIC_SEQ_CST);                    \
    }                                                                                              \
    static __inline__ void name parameters {                                                       \
        (void)__atomic_##operation##_fetch(target, operand, __ATOMIC_SEQ_CST);                     \
    }

#define DEVMAP_ATOMIC_EXCHANGE(suffix, target_type, type)                                          \
    static __inline__ type atomic_cas_##suffix(target_type* target, type expected, type value) {   \
        return __sync_val_compare_and_swap((type volatile*)target, expected, value);               \
    }                                                                                              \
    static __inline__ type atomic_swap_##suffix(target_type* target, type value) {                 \
        return __atomic_exchange_n((type volatile*)target, value, __ATOMIC_SEQ_CST);               \
    }

/* atomic_inc_32, atomic_dec_32, atomic_add_32, atomic_or_32, atomic_and_32, and so on. */
#define DEVMAP_ATOMIC(suffix, add_suffix, type, signed_type)                                       \
    DEVMAP_ATOMIC_UPDATE(atomic_inc_##suffix, type, (volatile type * target), add, 1)              \
    DEVMAP_ATOMIC_UPDATE(atomic_dec_##suffix, type, (volatile type * target), sub, 1)              \
    DEVMAP_ATOMIC_UPDATE(atomic_add_##add_suffix, type,                                            \
                         (volatile type * target, signed_type delta), add, (type)delta)            \
    DEVMAP_ATOMIC_UPDATE(atomic_or_##suffix, type, (volatile type * target, type bits), or, bits)  \
    DEVMAP_ATOMIC_UPDATE(atomic_and_##suffix, type, (volatile type * target, type bits), and,      \
                         bits)                                                                     \
    DEVMAP_ATOMIC_EXCHANGE(suffix, volatile type, type)
/* NOLINTEND(bugprone-macro-parentheses) */

DEVMAP_ATOMIC(8, 8, uint8_t, int8_t)
DEVMAP_ATOMIC(16, 16, uint16_t, int16_t)
DEVMAP_ATOMIC(32, 32, uint32_t, int32_t)
DEVMAP_ATOMIC(64, 64, uint64_t, int64_t)
DEVMAP_ATOMIC(uchar, char, uchar_t, signed char)
DEVMAP_ATOMIC(ushort, short, ushort_t, short)
DEVMAP_ATOMIC(uint, int, uint_t, int)
DEVMAP_ATOMIC(ulong, long, ulong_t, long)
DEVMAP_ATOMIC_EXCHANGE(ptr, volatile void, void*)

#undef DEVMAP_ATOMIC
#undef DEVMAP_ATOMIC_EXCHANGE
#undef DEVMAP_ATOMIC_UPDATE

#define membar_enter() __atomic_thread_fence(__ATOMIC_SEQ_CST)
#define membar_exit() __atomic_thread_fence(__ATOMIC_RELEASE)
#define membar_producer() __atomic_thread_fence(__ATOMIC_RELEASE)
#define membar_consumer() __atomic_thread_fence(__ATOMIC_ACQUIRE)

#endif

/* Only for a driver that includes this header itself: see <sys/sunddi.h>. */
#if !defined(DEVMAP_INSIDE_SUNDDI) && !defined(DEVMAP_SYS_ATOMIC_BITS)
#define DEVMAP_SYS_ATOMIC_BITS

__BEGIN_DECLS

/* They return 0, or -1 if the bit was already as asked. */
int atomic_set_long_excl(volatile ulong_t* target, uint_t bit);
int atomic_clear_long_excl(volatile ulong_t* target, uint_t bit);

__END_DECLS

#endif

/* The calling process. In attach, time-outs and interrupts that is process 0. */
#ifndef DEVMAP_SYS_PROC_H
#define DEVMAP_SYS_PROC_H

#include <signal.h>
#include <sys/cred.h>
#include <sys/types.h>

/* Its address tells one process from another, from devmap_dup on. */
struct as {
    proc_t* a_proc;
};

struct proc {
    struct as* p_as;
    pid_t p_pid; /* 0 in devmap_dup's child */
    cred_t* p_cred;
    model_t p_model;
};

/* One call into a driver, not a thread of the client. */
struct _kthread {
    proc_t* t_procp;
    cred_t* t_cred;
    kt_did_t t_did;
};

#define curthread (threadp())
#define ttoproc(thread) ((thread)->t_procp)
#define curproc ttoproc(curthread)

__BEGIN_DECLS

kthread_t* threadp(void);
pid_t ddi_get_pid(void);
kt_did_t ddi_get_kt_did(void);
boolean_t ddi_can_receive_sig(void);

/* Signals have Linux's numbers. proc_signal returns -1 if the process has gone or is another
 * user's. */
void* proc_ref(void);
void proc_unref(void* reference);
int proc_signal(void* reference, int signal_number);
void devmap_psignal(proc_t* process, int signal_number);

__END_DECLS

/* libc has a psignal too. The kernel's is the one whose first argument is a pointer. */
#ifdef __cplusplus
extern "C++" inline void psignal(proc_t* process, int signal_number) {
    devmap_psignal(process, signal_number);
}
#else
#define psignal(process, signal_number)                                                            \
    __builtin_choose_expr(__builtin_classify_type(process) == __builtin_classify_type(""),         \
                          devmap_psignal, psignal)(process, signal_number)
#endif

#endif

/* Only for a driver that includes this header itself: see <sys/sunddi.h>. */
#if !defined(DEVMAP_INSIDE_SUNDDI) && !defined(DEVMAP_SYS_PROC_THREADS)
#define DEVMAP_SYS_PROC_THREADS

#include <sys/cred.h>

#define TS_RUN 0x2

/* Priorities have no effect. */
#define MINCLSYSPRI 60
#define MAXCLSYSPRI 99

__BEGIN_DECLS

extern proc_t p0;
extern pri_t minclsyspri;
extern pri_t maxclsyspri;

/*
 * Starts `function(arg)` on a fiber, once the caller sleeps or returns. If `length` is not 0, the
 * function gets a copy of that many bytes at `arg`. `state` must be TS_RUN. The stack is always the
 * fiber's own. The result is valid until the thread ends.
 */
#ifdef __cplusplus
kthread_t* thread_create(caddr_t stack, size_t stack_size, void (*function)(void*), void* arg,
                         size_t length, proc_t* process, int state, pri_t priority);
#else
kthread_t* thread_create(caddr_t stack, size_t stack_size, void (*function)(), void* arg,
                         size_t length, proc_t* process, int state, pri_t priority);
#endif
/* The same as returning from the function. It runs no C++ destructors. */
void thread_exit(void) __attribute__((__noreturn__));
/* Waits until the thread with this t_did has ended. */
void thread_join(kt_did_t id);

__END_DECLS

#endif

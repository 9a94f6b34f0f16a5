/* The calling process. In attach, time-outs and interrupts that is process 0. */
#ifndef DEVMAP_SYS_PROC_H
#define DEVMAP_SYS_PROC_H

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

__END_DECLS

#endif

/* Task queues. A ddi_taskq_t may be cast to one. Priorities and allocation limits have no effect.
 */
#ifndef DEVMAP_SYS_TASKQ_H
#define DEVMAP_SYS_TASKQ_H

#include <sys/thread.h>

#define TASKQ_NAMELEN 31

#define TASKQ_PREPOPULATE 0x1
#define TASKQ_CPR_SAFE 0x2
#define TASKQ_DYNAMIC 0x4
#define TASKQ_THREADS_CPU_PCT 0x8 /* `threads` is a percentage of the processors */
#define TASKQ_DC_BATCH 0x10

#define TQ_SLEEP 0x0
#define TQ_NOSLEEP 0x1
#define TQ_NOQUEUE 0x2 /* fails unless the task can start at once */
#define TQ_NOALLOC 0x4
#define TQ_FRONT 0x8 /* goes before those that wait */

#define TASKQID_INVALID ((taskqid_t)0)

typedef struct taskq taskq_t;
typedef uintptr_t taskqid_t;
typedef void task_func_t(void* arg);

/* Room that illumos needs for a task. Here it is never touched. */
typedef struct taskq_ent {
    void* _unused;
} taskq_ent_t;

__BEGIN_DECLS

/* It needs no creating, and has 64 threads for each driver. */
extern taskq_t* system_taskq;

taskq_t* taskq_create(const char* name, int threads, pri_t priority, int least, int most,
                      uint_t flags);
taskq_t* taskq_create_instance(const char* name, int instance, int threads, pri_t priority,
                               int least, int most, uint_t flags);
taskq_t* taskq_create_proc(const char* name, int threads, pri_t priority, int least, int most,
                           proc_t* process, uint_t flags);
taskq_t* taskq_create_sysdc(const char* name, int threads, int least, int most, proc_t* process,
                            uint_t duty_cycle, uint_t flags);
/* Waits for the tasks first. */
void taskq_destroy(taskq_t* queue);

taskqid_t taskq_dispatch(taskq_t* queue, task_func_t* function, void* arg, uint_t flags);
void taskq_dispatch_ent(taskq_t* queue, task_func_t* function, void* arg, uint_t flags,
                        taskq_ent_t* entry);
void nulltask(void* arg);

void taskq_wait(taskq_t* queue);
void taskq_wait_id(taskq_t* queue, taskqid_t id);
/* Whether no task waits or runs. */
boolean_t taskq_empty(taskq_t* queue);
/* Whether the thread is running one of the queue's tasks. */
int taskq_member(taskq_t* queue, kthread_t* thread);

/* Waits for the tasks that are running, and starts no more until taskq_resume. */
void taskq_suspend(taskq_t* queue);
int taskq_suspended(taskq_t* queue);
void taskq_resume(taskq_t* queue);

__END_DECLS

#endif

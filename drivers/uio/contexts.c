/* A context lasts as long as its process, whatever that opens, maps, unmaps and closes. */
#include "device.h"

#include <devmap/jobs.h>

static size_t size_of_values(const struct device* device) {
    return MAX(device->protocol.word_count, 1) * sizeof(uint32_t);
}

static struct context* new_context(struct device* device, const uint32_t* values,
                                   struct context* parent) {
    struct context* context = kmem_zalloc(sizeof *context, KM_SLEEP);
    context->device = device;
    context->values = kmem_alloc(size_of_values(device), KM_SLEEP);
    memcpy(context->values, values, size_of_values(device));
    mappings_init_context(context);
    interrupts_init_context(context, parent);
    list_insert_head(&device->contexts, context);
    return context;
}

static void free_context(struct context* context) {
    struct device* device = context->device;
    list_remove(&device->contexts, context);
    interrupts_free_context(context);
    buffers_free_context(context);
    list_destroy(&context->handles);
    kmem_free(context->values, size_of_values(device));
    kmem_free(context, sizeof *context);
}

static void on_exit_of_process(void* arg) {
    struct context* context = arg;
    struct device* device = context->device;
    mutex_enter(&device->lock);
    if (device->resident == context) {
        jobs_abandon(device);
        memcpy(device->common->values, context->values, size_of_values(device));
        device->resident = device->common;
    }
    free_context(context);
    mutex_exit(&device->lock);
}

/* Frees the context, and returns NULL, if the process has gone. */
static struct context* give_to(struct context* context, proc_t* process) {
    context->process = process;
    if (devmap_at_exit(process, on_exit_of_process, context) == 0)
        return context;
    free_context(context);
    return NULL;
}

static struct context* find_context(struct device* device, const proc_t* process) {
    struct context* context = list_head(&device->contexts);
    while (context != NULL && context->process != process)
        context = list_next(&device->contexts, context);
    return context;
}

struct context* context_of(struct device* device, proc_t* process) {
    struct context* found = is_switched(device) ? find_context(device, process) : device->common;
    return found != NULL ? found
                         : give_to(new_context(device, device->initial_values, NULL), process);
}

int context_fork(struct context* parent, proc_t* child, struct context** copy) {
    struct device* device = parent->device;
    *copy = find_context(device, child);
    if (*copy != NULL)
        return 0;
    ++device->waiters;
    const int error = jobs_wait(device, parent);
    --device->waiters;
    if (error != 0 && !parent->has_failed)
        return error;
    struct context* made = new_context(device, parent->values, parent);
    made->last_job = parent->last_job;
    made->has_failed = parent->has_failed;
    *copy = give_to(made, child);
    return *copy != NULL ? 0 : ESRCH;
}

bool contexts_start(struct device* device) {
    mutex_init(&device->lock, NULL, MUTEX_DRIVER, NULL);
    cv_init(&device->job_ended, NULL, CV_DRIVER, NULL);
    list_create(&device->contexts, sizeof(struct context), offsetof(struct context, link));
    device->initial_values = kmem_zalloc(size_of_values(device), KM_SLEEP);

    mutex_enter(&device->lock);
    device->common = device->resident = new_context(device, device->initial_values, NULL);
    device->is_direct = !is_switched(device);
    const bool has_started = !is_switched(device) || jobs_start(device);
    if (has_started && is_switched(device))
        memcpy(device->initial_values, device->common->values, size_of_values(device));
    mutex_exit(&device->lock);
    return has_started;
}

void contexts_finish(struct device* device) {
    mutex_enter(&device->lock);
    /* The next daemon takes what it finds for the initial values, so leave no one's arguments. */
    if (is_switched(device) && !device->job.is_running)
        jobs_make_resident(new_context(device, device->initial_values, NULL));
    device->job.is_running = false;
    const timeout_id_t watch = device->watch;
    mutex_exit(&device->lock);
    untimeout(watch);

    while (!list_is_empty(&device->contexts))
        free_context(list_head(&device->contexts));
    list_destroy(&device->contexts);
    kmem_free(device->initial_values, size_of_values(device));
    cv_destroy(&device->job_ended);
    mutex_destroy(&device->lock);
}

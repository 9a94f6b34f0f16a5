/* The device's side: its job, and what passes between its registers and the resident context. */
#include "device.h"

#include <devmap/jobs.h>

/* A longer gap between two looks means that the daemon did not run, and nor did a model. */
#define LONGEST_GAP MSEC2NSEC(200)
/* How long a job that has been told to stop is waited for. */
#define TIME_TO_STOP MSEC2NSEC(100)

/* Whether a result that has just read as the valid flag has been cleared by that. */
static bool is_valid_flag(const struct device* device, const struct word* word, uint32_t value) {
    uint32_t again = value;
    return value != 0 && value == device->protocol.valid_flag && word->result == UINT32_MAX &&
           read_register(&device->layout, word->offset, &again) && again == 0;
}

/* Events that outlast a read are cleared by a write. In some devices a read has done it already. */
static void clear_events(struct device* device, struct word* word, uint32_t events) {
    const struct protocol* protocol = &device->protocol;
    uint32_t* kept = value_of(device->resident, word);
    uint32_t again = 0;
    read_register(&device->layout, word->offset, &again);
    *kept |= again & events_of(word);
    word->clear_on_read |= events & ~again;
    again &= events_of(word) & ~word->clear_on_read;
    if (again == 0)
        return;
    if (word == protocol->interrupt.word) {
        device->status_survives_reading = true;
        if (protocol->acknowledge != NULL)
            word = protocol->acknowledge;
    }
    write_register(&device->layout, word->offset,
                   (*value_of(device->resident, word) & word->argument) | again);
}

bool jobs_collect(struct device* device, struct word* word, uint32_t* value) {
    uint32_t* kept = value_of(device->resident, word);
    if (!read_register(&device->layout, word->offset, value)) {
        *value = *kept & ~events_of(word);
        return false;
    }
    if (is_valid_flag(device, word, *value)) {
        word->clear_on_read = *value;
        word->argument &= ~*value;
        word->result &= ~*value;
    }
    const uint32_t events = *value & events_of(word);
    *kept |= events;
    if ((events & ~word->clear_on_read) != 0)
        clear_events(device, word, events & ~word->clear_on_read);
    if (word == device->protocol.interrupt.word && (events & device->protocol.interrupt.bits) != 0)
        device->job.has_interrupted = true;
    return events != 0;
}

/* Events come first, so that none tells of a result that is newer than the one we have read. */
static void save(struct device* device, bool with_arguments) {
    for (int has_events = 1; has_events >= 0; --has_events) {
        FOR_EACH_WORD(word, &device->protocol) {
            if ((events_of(word) != 0) != has_events ||
                (word->result | events_of(word) | (with_arguments ? word->argument : 0)) == 0)
                continue;
            uint32_t value = 0;
            jobs_collect(device, word, &value);
            const uint32_t taken = word->result | (with_arguments ? word->argument : 0);
            uint32_t* kept = value_of(device->resident, word);
            *kept = (*kept & ~taken) | (value & taken);
        }
    }
}

static bool is_idle(struct device* device, bool* has_news) {
    const struct field* busy = &device->protocol.busy;
    const struct field* ready = &device->protocol.ready;
    uint32_t value = 0;
    if (busy->word != NULL) {
        *has_news |= jobs_collect(device, busy->word, &value);
        if ((value & busy->bits) != 0)
            return false;
    }
    if (ready->word != NULL && ready->word != busy->word)
        *has_news |= jobs_collect(device, ready->word, &value);
    return (value & ready->bits) == ready->bits;
}

/* A process sees its job end only when all that the job has made is in its context. */
static void show_busy(const struct context* context, bool is_busy) {
    const struct protocol* protocol = &context->device->protocol;
    const struct word* words[] = {protocol->busy.word, protocol->ready.word};
    for (size_t i = 0; i < ARRAY_SIZE(words); ++i) {
        if (words[i] == NULL)
            continue;
        uint32_t* value = value_of(context, words[i]);
        *value &= ~(words[i]->busy | words[i]->ready);
        *value |= is_busy ? words[i]->busy : words[i]->ready;
    }
}

static bool awaits_interrupt(const struct device* device) {
    const struct field* enable = &device->protocol.enable;
    return !device->job.has_interrupted &&
           device->job.idle_time < MSEC2NSEC(device->protocol.lag_ms) &&
           (enable->word == NULL ||
            (*value_of(device->resident, enable->word) & enable->bits) != 0);
}

static void stop_job(const struct device* device) {
    const struct field* stop = &device->protocol.stop;
    if (stop->word == NULL)
        return;
    write_register(&device->layout, stop->word->offset, stop->bits);
    uint32_t* value = value_of(device->resident, stop->word);
    *value = (*value & ~stop->word->argument) | (stop->bits & stop->word->argument);
}

static void give_up_job(struct device* device) {
    dev_err(
        device->layout.dip, CE_WARN,
        "the job of pid %d has not ended after wait_ms=%d, so that process now gets SIGBUS and EIO",
        device->job.pid, device->protocol.wait_ms);
    device->job.is_given_up = true;
    device->resident->has_failed = device->resident != device->common;
    stop_job(device);
}

static void end_job(struct device* device) {
    if (device->job.is_given_up)
        dev_err(device->layout.dip, CE_NOTE, "the job of pid %d has ended, and the device is free",
                device->job.pid);
    show_busy(device->resident, false);
    device->job.is_running = false;
    device->resident->job_time = device->job.run_time;
    device->resident->last_job = ++device->last_job;
    devmap_set_busy(device->layout.dip, NULL, 0);
    cv_broadcast(&device->job_ended);
}

void jobs_look(struct device* device, bool has_news) {
    struct job* job = &device->job;
    if (!job->is_running)
        return;
    /* The time first: if the daemon is kept from running, the device still gets all of it. */
    const hrtime_t now = gethrtime();
    const hrtime_t gap = MIN(now - job->last_look, LONGEST_GAP);
    job->last_look = now;
    job->run_time += gap;

    uint32_t status = 0;
    struct word* interrupt = device->protocol.interrupt.word;
    has_news |= interrupt != NULL && jobs_collect(device, interrupt, &status);
    bool has_ended = is_idle(device, &has_news);
    if (has_ended && awaits_interrupt(device)) {
        job->idle_time += job->idle_time != 0 ? gap : 1;
        has_ended = false;
    }
    if (has_ended || has_news)
        save(device, false);
    if (has_ended)
        end_job(device);
    else if (job->run_time >= MSEC2NSEC(device->protocol.wait_ms) && !job->is_given_up)
        give_up_job(device);
    interrupts_update(device->resident);
}

static void keep_watch(struct device* device);

/* For a job that no one is asking after. */
static void on_timeout(void* arg) {
    struct device* device = arg;
    mutex_enter(&device->lock);
    device->watch = 0;
    jobs_look(device, false);
    keep_watch(device);
    mutex_exit(&device->lock);
}

static void keep_watch(struct device* device) {
    const hrtime_t pause = MIN(device->job.run_time / 16, LONGEST_GAP / 4);
    if (device->job.is_running && device->watch == 0)
        device->watch = timeout(on_timeout, device, drv_usectohz(NSEC2USEC(pause)));
}

static void follow_job(struct device* device) {
    device->job = (struct job){
        .is_running = true, .pid = device->resident->process->p_pid, .last_look = gethrtime()};
    show_busy(device->resident, true);
    interrupts_turn_line_on(device);
    keep_watch(device);
}

void jobs_begin(struct device* device) {
    devmap_set_busy(device->layout.dip, device->resident->process, 1);
    follow_job(device);
}

/* The resident may be anywhere in a job, or in none. */
static int take_page_back(struct device* device) {
    const int error = mappings_unload(device->resident);
    if (error != 0)
        return error;
    device->is_direct = false;
    follow_job(device);
    /* An interrupt that it has been given, and has not yet allowed another after, is its job's. */
    device->job.has_interrupted = device->resident->is_masked;
    save(device, true);
    return 0;
}

/* Looks come closer together as the time that the resident's last job took draws near. */
static hrtime_t time_of_next_look(const struct device* device) {
    const hrtime_t off_by = device->resident->job_time - device->job.run_time;
    const hrtime_t pause = off_by > 0 ? off_by / 2 : -off_by / 4;
    return device->job.last_look + MIN(MAX(pause, USEC2NSEC(20)), MSEC2NSEC(1));
}

int jobs_wait(struct device* device, const struct context* whose) {
    const hrtime_t limit = MSEC2NSEC(device->protocol.wait_ms) + TIME_TO_STOP;
    while (whose == NULL || whose == device->resident) {
        if (device->is_direct && take_page_back(device) != 0)
            return EIO;
        jobs_look(device, false);
        if (!device->job.is_running)
            break;
        if (device->job.run_time >= limit)
            return EBUSY;
        if (cv_timedwait_sig_hrtime(&device->job_ended, &device->lock, time_of_next_look(device)) ==
            0)
            return EINTR;
    }
    return 0;
}

void jobs_make_resident(struct context* context) {
    struct device* device = context->device;
    const struct context* previous = device->resident;
    if (previous == context)
        return;
    if (previous != device->common)
        device->last_contest = gethrtime();
    FOR_EACH_WORD(word, &device->protocol) {
        if (((*value_of(context, word) ^ *value_of(previous, word)) & word->argument) != 0)
            write_register(&device->layout, word->offset,
                           *value_of(context, word) & word->argument);
    }
    device->resident = context;
    buffers_bind_residents(device);
}

void jobs_make_direct(struct context* context, bool starts_job) {
    struct device* device = context->device;
    jobs_make_resident(context);
    FOR_EACH_WORD(word, &device->protocol)
    *value_of(context, word) &= ~events_of(word);
    device->is_direct = true;
    devmap_set_busy(device->layout.dip, context->process, starts_job ? 1 : 0);
}

void jobs_abandon(struct device* device) {
    if (device->is_direct)
        take_page_back(device);
    jobs_look(device, false);
    if (device->job.is_running)
        stop_job(device);
}

bool jobs_start(struct device* device) {
    struct protocol* protocol = &device->protocol;
    bool has_news = false;
    for (int waited = 0; !is_idle(device, &has_news); ++waited) {
        if (waited == 0)
            stop_job(device);
        if (waited >= MIN(protocol->wait_ms, 1000)) {
            device->job.is_running = true; /* So that nothing is written to it. */
            return REFUSE(&device->layout, "the device does not become idle; is it programmed, and "
                                           "is this its protocol?");
        }
        delay(drv_usectohz(1000));
    }
    save(device, true);
    show_busy(device->common, false);
    FOR_EACH_WORD(word, protocol)
    *value_of(device->common, word) &= ~events_of(word);
    return true;
}

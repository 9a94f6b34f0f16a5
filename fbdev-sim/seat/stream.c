/* Bytes on their way to a reader, who may sleep or poll for them. */
#include "seat.h"

/* Of one read. It is on the stack. */
#define MOST_READ 4096

void stream_init(stream_t* stream, size_t capacity) {
    *stream = (stream_t){.bytes = kmem_alloc(capacity, KM_SLEEP), .capacity = capacity};
    cv_init(&stream->changed, NULL, CV_DRIVER, NULL);
}

void stream_fini(stream_t* stream) {
    cv_destroy(&stream->changed);
    kmem_free(stream->bytes, stream->capacity);
}

static void wake_readers(stream_t* stream) {
    cv_broadcast(&stream->changed);
    pollwakeup(&stream->poll_head, POLLIN);
}

bool stream_put(stream_t* stream, const void* bytes, size_t size) {
    if (size > stream->capacity - stream->length)
        return false;
    memcpy(stream->bytes + stream->length, bytes, size);
    stream->length += size;
    wake_readers(stream);
    return true;
}

void stream_fail(stream_t* stream, int error) {
    stream->error = error;
    wake_readers(stream);
}

short stream_poll(stream_t* stream, pollhead_t** head) {
    *head = &stream->poll_head;
    if (stream->error != 0)
        return POLLHUP | POLLERR;
    return POLLOUT | POLLWRNORM | (stream->length != 0 ? POLLIN | POLLRDNORM : 0);
}

/* Returns 0 once there are bytes or the time has passed, or else an errno. */
static int await_bytes(stream_t* stream, bool may_sleep, clock_t patience) {
    const clock_t deadline = ddi_get_lbolt() + patience;
    while (stream->length == 0 && stream->error == 0) {
        if (!may_sleep)
            return EAGAIN;
        const clock_t woken = patience == STREAM_FOR_EVER
                                  ? cv_wait_sig(&stream->changed, &seat_lock)
                                  : cv_timedwait_sig(&stream->changed, &seat_lock, deadline);
        if (woken <= 0)
            return woken == 0 ? EINTR : 0;
    }
    return stream->error;
}

int stream_read(stream_t* stream, struct uio* uio, stream_manner_t manner) {
    if (uio->uio_resid == 0)
        return 0;
    if ((size_t)uio->uio_resid < manner.unit)
        return EINVAL;

    uint8_t bytes[MOST_READ];
    mutex_enter(&seat_lock);
    const int error = await_bytes(stream, !(uio->uio_fmode & FNONBLOCK), manner.patience);
    size_t size = error != 0 ? 0 : MIN(stream->length, MIN((size_t)uio->uio_resid, sizeof bytes));
    size = manner.most != 0 ? MIN(size, manner.most) : size - size % manner.unit;
    const uint8_t* newline = manner.is_by_lines ? memchr(stream->bytes, '\n', size) : NULL;
    if (newline != NULL)
        size = newline + 1 - stream->bytes;
    memcpy(bytes, stream->bytes, size);
    stream->length -= size;
    memmove(stream->bytes, stream->bytes + size, stream->length);
    /* Other opens may share the stream, and must stop being ready too. */
    if (size != 0 && stream->length == 0)
        pollwakeup(&stream->poll_head, POLLIN);
    mutex_exit(&seat_lock);
    return size != 0 ? uiomove(bytes, size, UIO_READ, uio) : error;
}

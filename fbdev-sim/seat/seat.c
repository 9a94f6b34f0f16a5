/* The kinds of file, and the opens that have a number of their own. */
#include "seat.h"

#define MAX_READERS 1024

kmutex_t seat_lock;
static list_t readers;
static id_space_t* reader_numbers;

void seat_init(void) {
    mutex_init(&seat_lock, NULL, MUTEX_DRIVER, NULL);
    list_create(&readers, sizeof(reader_t), offsetof(reader_t, link));
    reader_numbers = id_space_create("readers", 1, MAX_READERS + 1);
    console_init();
}

void seat_fini(void) {
    console_fini();
    id_space_destroy(reader_numbers);
    list_destroy(&readers);
    mutex_destroy(&seat_lock);
}

static const seat_ops_t* ops_of(dev_t dev) {
    switch (SEAT_KIND(dev)) {
    case SEAT_MOUSE:
        return &mouse_ops;
    case SEAT_CONSOLE:
        return &console_ops;
    case SEAT_DEVICE_LIST:
        return &device_list_ops;
    default:
        return &evdev_ops;
    }
}

int seat_open(dev_t* dev, int flags) {
    return ops_of(*dev)->open != NULL ? ops_of(*dev)->open(dev, flags) : 0;
}

void seat_close(dev_t dev) {
    if (ops_of(dev)->close != NULL)
        ops_of(dev)->close(dev);
}

int seat_transfer(dev_t dev, struct uio* uio, enum uio_rw direction) {
    int (*transfer)(dev_t, struct uio*) =
        direction == UIO_READ ? ops_of(dev)->read : ops_of(dev)->write;
    return transfer != NULL ? transfer(dev, uio) : EINVAL;
}

int seat_answer(seat_request_t* request, const void* bytes, size_t size) {
    request->answer_size = MIN(size, sizeof request->data);
    memmove(request->data, bytes, request->answer_size);
    return 0;
}

int seat_ioctl(dev_t dev, uint32_t command, intptr_t arg, int flags, int* result) {
    const seat_ops_t* ops = ops_of(dev);
    if (ops->ioctl == NULL)
        return ENOTTY;
    /* Callers pass an int through "...", which leaves the upper half undefined. */
    seat_request_t request = {.command = command, .value = (uint32_t)arg};
    const size_t input_size = ops->input_size(command);
    if (input_size != 0 && ddi_copyin((void*)arg, request.data, input_size, flags) != 0)
        return EFAULT;
    mutex_enter(&seat_lock);
    const int error = ops->ioctl(dev, &request);
    mutex_exit(&seat_lock);
    *result = request.result;
    if (error != 0 || request.answer_size == 0)
        return error;
    return ddi_copyout(request.data, (void*)arg, request.answer_size, flags) == 0 ? 0 : EFAULT;
}

int seat_poll(dev_t dev, short events, short* ready, pollhead_t** head) {
    if (ops_of(dev)->poll == NULL)
        return ENXIO;
    mutex_enter(&seat_lock);
    *ready = (short)(ops_of(dev)->poll(dev, head) & (events | POLLHUP | POLLERR));
    mutex_exit(&seat_lock);
    return 0;
}

void* reader_create(dev_t* dev, size_t size, size_t capacity) {
    const id_t number = id_alloc_nosleep(reader_numbers);
    if (number == (id_t)-1)
        return NULL;
    reader_t* reader = kmem_zalloc(size, KM_SLEEP);
    *dev = makedevice(getmajor(*dev), SEAT_MINOR(SEAT_INSTANCE(*dev), SEAT_KIND(*dev), number));
    reader->dev = *dev;
    stream_init(&reader->stream, capacity);
    mutex_enter(&seat_lock);
    list_insert_tail(&readers, reader);
    mutex_exit(&seat_lock);
    return reader;
}

void reader_destroy(dev_t dev, size_t size) {
    mutex_enter(&seat_lock);
    reader_t* reader = reader_of(dev);
    list_remove(&readers, reader);
    mutex_exit(&seat_lock);
    stream_fini(&reader->stream);
    kmem_free(reader, size);
    id_free(reader_numbers, SEAT_NUMBER(dev));
}

void* reader_of(dev_t dev) {
    reader_t* reader = list_head(&readers);
    while (reader->dev != dev)
        reader = list_next(&readers, reader);
    return reader;
}

short reader_poll(dev_t dev, pollhead_t** head) {
    return stream_poll(&((reader_t*)reader_of(dev))->stream, head);
}

void* reader_next(void* reader, int instance, enum seat_kind kind) {
    reader_t* next = reader != NULL ? list_next(&readers, reader) : list_head(&readers);
    while (next != NULL && (SEAT_INSTANCE(next->dev) != instance || SEAT_KIND(next->dev) != kind))
        next = list_next(&readers, next);
    return next;
}

/* What lies where in the node, and the parts that all clients share. */
#include "fbsim_impl.h"

/* Loads the whole handle, so that a frame costs one fault. */
static int shared_access(devmap_cookie_t dhp, void* private, offset_t off, size_t len, uint_t type,
                         uint_t rw) {
    return devmap_default_access(dhp, private, 0, 0, type, rw);
}

static int stall_map(devmap_cookie_t dhp, dev_t dev, uint_t flags, offset_t off, size_t len,
                     void** private) {
    *private = fbsim_of(dev);
    return 0;
}

/*
 * The page has to be loaded for the access to complete, and then it cannot stall again. So each
 * stall page unloads the other as it is loaded, and clients use them in turn.
 */
static int stall_access(devmap_cookie_t dhp, void* private, offset_t off, size_t len, uint_t type,
                        uint_t rw) {
    fbsim_await_progress(private);
    const int error = devmap_unload(dhp, 0, 0);
    return error != 0 ? error : devmap_load(dhp, off, len, type, rw);
}

static struct devmap_callback_ctl shared_callbacks = {
    .devmap_rev = DEVMAP_OPS_REV,
    .devmap_access = shared_access,
};

static struct devmap_callback_ctl stall_callbacks = {
    .devmap_rev = DEVMAP_OPS_REV,
    .devmap_map = stall_map,
    .devmap_access = stall_access,
};

/* The part of the node that holds an offset. */
typedef struct {
    const fbsim_regset_t* set;
    size_t start; /* of the offset, in the register set */
    size_t end;   /* of the part, in the register set */
    struct devmap_callback_ctl* callbacks;
} part_t;

/* Returns false unless the whole range lies in one register set. */
static bool find_part(const fbsim_t* sc, uint64_t off, uint64_t len, part_t* part) {
    const bool is_video = off < FBSIM_REGISTERS_OFFSET;
    const fbsim_regset_t* set = is_video ? &sc->video : &sc->control;
    const uint64_t start = is_video ? off : off - FBSIM_REGISTERS_OFFSET;
    if (start >= set->size || len > set->size - start)
        return false;

    if (is_video)
        *part = (part_t){set, start, set->size, &shared_callbacks};
    else if (start < offsetof(struct fbsim, stall))
        *part = (part_t){set, start, offsetof(struct fbsim, stall), &shared_callbacks};
    else if (start < offsetof(struct fbsim, context))
        *part = (part_t){set, start, offsetof(struct fbsim, context), &stall_callbacks};
    else
        *part = (part_t){set, start, set->size, &fbsim_context_callbacks};
    return true;
}

/* Any failure of fbsim_devmap would reach the client as ENXIO. Linux gives EINVAL. */
int fbsim_segmap(dev_t dev, off_t off, struct as* as, caddr_t* addrp, off_t len, uint_t prot,
                 uint_t maxprot, uint_t flags, cred_t* cred) {
    part_t part;
    if (!is_frame_buffer(dev))
        return ENODEV;
    if (!find_part(fbsim_of(dev), off, len, &part))
        return EINVAL;
    return ddi_devmap_segmap(dev, off, as, addrp, len, prot, maxprot, flags, cred);
}

int fbsim_devmap(dev_t dev, devmap_cookie_t dhp, offset_t off, size_t len, size_t* maplen,
                 uint_t model) {
    const fbsim_t* sc = fbsim_of(dev);
    part_t part;
    if (!find_part(sc, off, len, &part))
        return ENXIO;
    *maplen = len < part.end - part.start ? ptob(btopr(len)) : part.end - part.start;
    if (devmap_devmem_setup(dhp, sc->dip, part.callbacks, part.set->number, (offset_t)part.start,
                            *maplen, PROT_ALL, DEVMAP_DEFAULTS, &fbsim_access_attributes) != 0)
        return ENXIO;
    return 0;
}

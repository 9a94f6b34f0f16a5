/* Building the card, and running it. */
#include "fbsim_impl.h"

/* How long the card watches an empty queue: enough for a client that it woke to refill it. */
#define LINGER_NSEC 100000
/* Watching delays a client that needs this processor, so one watch in vain skips a few more. */
#define LINGERS_SKIPPED 7

ddi_device_acc_attr_t fbsim_access_attributes = {
    .devacc_attr_version = DDI_DEVICE_ATTR_V0,
    .devacc_attr_endian_flags = DDI_NEVERSWAP_ACC,
    .devacc_attr_dataorder = DDI_STRICTORDER_ACC,
};

/* The queue is empty. Returns whether to keep watching it. */
static bool linger(fbsim_t* sc, bool has_just_worked) {
    if (has_just_worked && sc->lingers_to_skip > 0) {
        sc->lingers_to_skip--;
    } else if (has_just_worked) {
        sc->linger_end = gethrtime() + LINGER_NSEC;
    } else if (sc->linger_end != 0 && gethrtime() >= sc->linger_end) {
        sc->linger_end = 0;
        sc->lingers_to_skip = LINGERS_SKIPPED;
    }
    return sc->linger_end != 0;
}

/* Runs on the model's thread. */
static int step(void* arg) {
    fbsim_t* sc = arg;
    const unsigned result = fbsim_queues_step(sc);
    if (result & FBSIM_STEP_INTERRUPT)
        devmap_model_interrupt(sc->dip, 0);
    if ((result & FBSIM_STEP_UNFINISHED) || linger(sc, result & FBSIM_STEP_WORKED))
        return DEVMAP_MODEL_BUSY;
    return DEVMAP_MODEL_IDLE;
}

static bool add_register_set(fbsim_t* sc, fbsim_regset_t* set, size_t size) {
    const int number = devmap_model_add_regs(sc->dip, size);
    if (number < 0)
        return false;
    set->number = number;
    set->size = size;
    return ddi_regs_map_setup(sc->dip, set->number, &set->base, 0, 0, &fbsim_access_attributes,
                              &set->access) == DDI_SUCCESS;
}

static bool build_card(fbsim_t* sc) {
    if (!add_register_set(sc, &sc->video, ptob(btopr(sc->panel.memory_size))) ||
        !add_register_set(sc, &sc->control, ptob(btopr(sizeof(struct fbsim)))))
        return false;
    sc->regs = (struct fbsim*)sc->control.base;
    fbsim_reset_context((struct fbsim_context*)&sc->regs->context);
    sc->has_interrupt =
        ddi_add_intr(sc->dip, 0, NULL, NULL, fbsim_queues_interrupt, (caddr_t)sc) == DDI_SUCCESS;
    if (!sc->has_interrupt)
        return false;
    sc->model = devmap_model_start(sc->dip, step, sc);
    return sc->model != NULL;
}

int fbsim_hardware_init(fbsim_t* sc) {
    fbsim_queues_init(sc);
    if (build_card(sc))
        return DDI_SUCCESS;
    cmn_err(CE_WARN, "no memory or no thread for a card with %zu bytes of video memory",
            sc->panel.memory_size);
    fbsim_hardware_fini(sc);
    return DDI_FAILURE;
}

/* Also takes apart a card that was only partly built. */
void fbsim_hardware_fini(fbsim_t* sc) {
    /* The handler pauses the model, and so goes first. */
    if (sc->has_interrupt)
        ddi_remove_intr(sc->dip, 0, NULL);
    if (sc->model != NULL)
        devmap_model_stop(sc->model);
    fbsim_queues_fini(sc);
    if (sc->control.access != NULL)
        ddi_regs_map_free(&sc->control.access);
    if (sc->video.access != NULL)
        ddi_regs_map_free(&sc->video.access);
}

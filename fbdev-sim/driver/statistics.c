/* The kstats that `devmap status` shows. */
#include "fbsim_impl.h"

static int update_screen_stats(kstat_t* kstat, int rw) {
    const fbsim_t* sc = kstat->ks_private;
    fbsim_screen_stats_t* stats = kstat->ks_data;
    stats->width.value.ui32 = sc->mode.xres;
    stats->height.value.ui32 = sc->mode.yres;
    stats->virtual_width.value.ui32 = sc->mode.xres_virtual;
    stats->virtual_height.value.ui32 = sc->mode.yres_virtual;
    kstat_named_setstr(&stats->format, fbsim_format_of(&sc->panel, &sc->mode)->name);
    stats->stride.value.ui32 = fbsim_pitch(&sc->panel, &sc->mode);
    stats->pan_x.value.ui32 = sc->mode.xoffset;
    stats->pan_y.value.ui32 = sc->mode.yoffset;
    stats->blank.value.ui32 = sc->blank;
    return 0;
}

static kstat_t* create_kstat(fbsim_t* sc, const char* name, void* data, size_t size) {
    kstat_t* kstat =
        kstat_create("fbsim", ddi_get_instance(sc->dip), name, "controller", KSTAT_TYPE_NAMED,
                     size / sizeof(kstat_named_t), KSTAT_FLAG_VIRTUAL);
    if (kstat != NULL)
        kstat->ks_data = data;
    return kstat;
}

#define NAME(stats, member, type) kstat_named_init(&(stats).member, #member, KSTAT_DATA_##type)

void fbsim_statistics_init(fbsim_t* sc) {
    NAME(sc->stats, switches, UINT64);
    NAME(sc->stats, waits, UINT64);
    NAME(sc->stats, stalls, UINT64);
    NAME(sc->stats, wakeups, UINT64);
    NAME(sc->stats, contexts, UINT64);
    sc->kstat = create_kstat(sc, "card", &sc->stats, sizeof sc->stats);
    if (sc->kstat != NULL)
        kstat_install(sc->kstat);

    NAME(sc->screen_stats, width, UINT32);
    NAME(sc->screen_stats, height, UINT32);
    NAME(sc->screen_stats, virtual_width, UINT32);
    NAME(sc->screen_stats, virtual_height, UINT32);
    NAME(sc->screen_stats, format, STRING);
    NAME(sc->screen_stats, stride, UINT32);
    NAME(sc->screen_stats, pan_x, UINT32);
    NAME(sc->screen_stats, pan_y, UINT32);
    NAME(sc->screen_stats, blank, UINT32);
    sc->screen_kstat = create_kstat(sc, "screen", &sc->screen_stats, sizeof sc->screen_stats);
    if (sc->screen_kstat != NULL) {
        sc->screen_kstat->ks_update = update_screen_stats;
        sc->screen_kstat->ks_private = sc;
        sc->screen_kstat->ks_lock = &sc->display_lock;
        kstat_install(sc->screen_kstat);
    }
}

void fbsim_statistics_fini(fbsim_t* sc) {
    if (sc->kstat != NULL)
        kstat_delete(sc->kstat);
    if (sc->screen_kstat != NULL)
        kstat_delete(sc->screen_kstat);
}

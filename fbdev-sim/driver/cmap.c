/* The colour map. It is kept at every depth, and gives the colours at depth 8. */
#include "fbsim_impl.h"

enum { RED, GREEN, BLUE, TRANSPARENCY };

/* A client's struct fb_cmap, cut to the entries that exist. */
typedef struct {
    uint32_t start;
    size_t size;  /* of each array, in bytes */
    int channels; /* transparency is optional */
    uint16_t* arrays[FBSIM_CMAP_CHANNELS];
} request_t;

static void set_entry(fbsim_t* sc, int index, int red, int green, int blue) {
    sc->cmap[RED][index] = (uint16_t)(red * 0x101);
    sc->cmap[GREEN][index] = (uint16_t)(green * 0x101);
    sc->cmap[BLUE][index] = (uint16_t)(blue * 0x101);
}

/* The 16 colours of a VGA console, a cube of 6x6x6, and 24 greys. */
void fbsim_cmap_init(fbsim_t* sc) {
    int index = 0;
    for (int i = 0; i < 16; i++) {
        const int bright = i & 8 ? 0x55 : 0;
        const int green = i == 6 ? 0x55 : 0xaa; /* brown, not dark yellow */
        set_entry(sc, index++, bright + (i & 4 ? 0xaa : 0), bright + (i & 2 ? green : 0),
                  bright + (i & 1 ? 0xaa : 0));
    }
    for (int i = 0; i < 6 * 6 * 6; i++)
        set_entry(sc, index++, i / 36 * 51, i / 6 % 6 * 51, i % 6 * 51);
    for (int grey = 8; index < FBSIM_CMAP_ENTRIES; grey += 10)
        set_entry(sc, index++, grey, grey, grey);
}

static int fetch_request(const void* arg, int flags, request_t* request) {
    struct fb_cmap cmap;
    if (ddi_copyin(arg, &cmap, sizeof cmap, flags) != 0)
        return EFAULT;
    if (cmap.start >= FBSIM_CMAP_ENTRIES || cmap.len == 0)
        return EINVAL;
    const uint32_t most = FBSIM_CMAP_ENTRIES - cmap.start;
    *request = (request_t){
        .start = cmap.start,
        .size = (cmap.len < most ? cmap.len : most) * sizeof(uint16_t),
        .channels = cmap.transp != NULL ? FBSIM_CMAP_CHANNELS : TRANSPARENCY,
        .arrays = {cmap.red, cmap.green, cmap.blue, cmap.transp},
    };
    return 0;
}

int fbsim_cmap_get(fbsim_t* sc, void* arg, int flags) {
    request_t request;
    const int error = fetch_request(arg, flags, &request);
    if (error != 0)
        return error;

    uint16_t cmap[FBSIM_CMAP_CHANNELS][FBSIM_CMAP_ENTRIES];
    mutex_enter(&sc->display_lock);
    memcpy(cmap, sc->cmap, sizeof cmap);
    mutex_exit(&sc->display_lock);
    for (int i = 0; i < request.channels; i++)
        if (ddi_copyout(&cmap[i][request.start], request.arrays[i], request.size, flags) != 0)
            return EFAULT;
    return 0;
}

int fbsim_cmap_put(fbsim_t* sc, void* arg, int flags) {
    request_t request;
    const int error = fetch_request(arg, flags, &request);
    if (error != 0)
        return error;

    uint16_t entries[FBSIM_CMAP_CHANNELS][FBSIM_CMAP_ENTRIES];
    for (int i = 0; i < request.channels; i++)
        if (ddi_copyin(request.arrays[i], entries[i], request.size, flags) != 0)
            return EFAULT;
    mutex_enter(&sc->display_lock);
    for (int i = 0; i < request.channels; i++)
        memcpy(&sc->cmap[i][request.start], entries[i], request.size);
    fbsim_publish_status(sc);
    mutex_exit(&sc->display_lock);
    return 0;
}

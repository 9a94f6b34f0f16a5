/*
 * The layered driver interface. Only its identities exist here. The rest is declared so that a
 * driver that seldom opens another can be built, and loaded with `allow-missing`.
 */
#ifndef DEVMAP_SYS_SUNLDI_H
#define DEVMAP_SYS_SUNLDI_H

#include <sys/sunddi.h>

typedef struct __ldi_ident* ldi_ident_t;
typedef struct __ldi_handle* ldi_handle_t;
typedef struct __ldi_callback_id* ldi_callback_id_t;
typedef struct __ldi_ev_cookie* ldi_ev_cookie_t;

#define LDI_EV_SUCCESS 0
#define LDI_EV_FAILURE (-1)
#define LDI_EV_NONE (-2)
#define LDI_EV_OFFLINE "LDI:EVENT:OFFLINE"
#define LDI_EV_DEGRADE "LDI:EVENT:DEGRADE"
#define LDI_EV_CB_VERS 1

typedef struct ldi_ev_callback {
    uint_t cb_vers;
    int (*cb_notify)(ldi_handle_t, ldi_ev_cookie_t, void*, void*);
    void (*cb_finalize)(ldi_handle_t, ldi_ev_cookie_t, int, void*, void*);
} ldi_ev_callback_t;

__BEGIN_DECLS

/* They return 0 or EINVAL. */
int ldi_ident_from_mod(struct modlinkage* linkage, ldi_ident_t* identity);
int ldi_ident_from_dip(dev_info_t* dip, ldi_ident_t* identity);
int ldi_ident_from_dev(dev_t dev, ldi_ident_t* identity);
int ldi_ident_from_major(major_t number, ldi_ident_t* identity);
void ldi_ident_release(ldi_ident_t identity);

/* None of these exists. */
int ldi_open_by_dev(dev_t* dev, int type, int flags, cred_t* cred, ldi_handle_t* handle,
                    ldi_ident_t identity);
int ldi_open_by_name(const char* path, int flags, cred_t* cred, ldi_handle_t* handle,
                     ldi_ident_t identity);
int ldi_close(ldi_handle_t handle, int flags, cred_t* cred);
int ldi_read(ldi_handle_t handle, struct uio* uio, cred_t* cred);
int ldi_write(ldi_handle_t handle, struct uio* uio, cred_t* cred);
int ldi_ioctl(ldi_handle_t handle, int command, intptr_t arg, int mode, cred_t* cred, int* result);
int ldi_poll(ldi_handle_t handle, short events, int any_yet, short* ready, struct pollhead** head);
int ldi_devmap(ldi_handle_t handle, devmap_cookie_t cookie, offset_t offset, size_t length,
               size_t* mapped, uint_t model);
int ldi_strategy(ldi_handle_t handle, struct buf* buffer);
int ldi_get_dev(ldi_handle_t handle, dev_t* dev);
int ldi_get_otyp(ldi_handle_t handle, int* type);
int ldi_get_size(ldi_handle_t handle, uint64_t* size);
int ldi_get_minor_name(ldi_handle_t handle, char** name);
int ldi_prop_exists(ldi_handle_t handle, uint_t flags, char* name);
int ldi_prop_get_int(ldi_handle_t handle, uint_t flags, char* name, int otherwise);
int64_t ldi_prop_get_int64(ldi_handle_t handle, uint_t flags, char* name, int64_t otherwise);
int ldi_ev_get_cookie(ldi_handle_t handle, char* event, ldi_ev_cookie_t* cookie);
int ldi_ev_register_callbacks(ldi_handle_t handle, ldi_ev_cookie_t cookie,
                              ldi_ev_callback_t* callbacks, void* arg, ldi_callback_id_t* id);
int ldi_ev_remove_callbacks(ldi_callback_id_t id);

__END_DECLS

#endif

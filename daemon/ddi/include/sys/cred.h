/* A client's credentials, as they were when it connected. */
#ifndef DEVMAP_SYS_CRED_H
#define DEVMAP_SYS_CRED_H

#include <sys/types.h>

struct cred {
    uid_t cr_uid;
    gid_t cr_gid;
    uid_t cr_ruid;
    gid_t cr_rgid;
    uid_t cr_suid;
    gid_t cr_sgid;
};

#define CRED() ddi_get_cred()
#define crgetuid(cred) ((uid_t)(cred)->cr_uid)
#define crgetgid(cred) ((gid_t)(cred)->cr_gid)
#define crgetruid(cred) ((uid_t)(cred)->cr_ruid)
#define crgetrgid(cred) ((gid_t)(cred)->cr_rgid)
#define crgetsuid(cred) ((uid_t)(cred)->cr_suid)
#define crgetsgid(cred) ((gid_t)(cred)->cr_sgid)

/* There is one zone. */
#define GLOBAL_ZONEID 0
#define getzoneid() ((zoneid_t)GLOBAL_ZONEID)
#define crgetzoneid(cred) ((void)(cred), getzoneid())

__BEGIN_DECLS

/* Root's. They are the current ones where there is no caller. */
extern cred_t* const kcred;

cred_t* ddi_get_cred(void);
/* 0 for root, else EPERM. */
int drv_priv(cred_t* cred);

__END_DECLS

#endif

/* Only for a driver that includes this header itself: see <sys/sunddi.h>. */
#if !defined(DEVMAP_INSIDE_SUNDDI) && !defined(DEVMAP_SYS_CRED_HOLDS)
#define DEVMAP_SYS_CRED_HOLDS

__BEGIN_DECLS

/* Credentials that are held last until as many crfree calls, even if their process has gone. */
void crhold(cred_t* cred);
void crfree(cred_t* cred);

__END_DECLS

#endif

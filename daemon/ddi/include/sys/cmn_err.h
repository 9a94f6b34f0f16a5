/* Messages, which go to the daemon's log. Formats are printf's, and %b for named bits. */
#ifndef DEVMAP_SYS_CMN_ERR_H
#define DEVMAP_SYS_CMN_ERR_H

#include <stdarg.h>
#include <sys/types.h>

#define CE_CONT 0
#define CE_NOTE 1
#define CE_WARN 2
#define CE_PANIC 3 /* aborts the daemon */
#define CE_IGNORE 4

__BEGIN_DECLS

void cmn_err(int level, const char* format, ...);
void vcmn_err(int level, const char* format, va_list arguments);
/* As cmn_err, with the device's name in front. */
void dev_err(dev_info_t* dip, int level, const char* format, ...);
void panic(const char* format, ...) __attribute__((__noreturn__));

__END_DECLS

#endif

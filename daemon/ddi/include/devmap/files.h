/* Linux's files: those that a driver shows to programs, and those that its registers come from. */
#ifndef DEVMAP_FILES_H
#define DEVMAP_FILES_H

#include <sys/stat.h>
#include <sys/sunddi.h>

/*
 * What a command of `devmap run` finds at `path`, in place of any real file. Directories on the way
 * come by themselves.
 *
 *   mode            text     The file
 *   S_IFREG | 0444  given    has that text
 *   S_IFLNK | 0777  given    is a link, and that is its target
 *   S_IFREG | 0644  NULL     opens the driver's minor number `minor`, and stat gives `size`
 *   S_IFCHR | 0660  NULL     does too, and stat gives `numbers`
 *   S_IFDIR | 0755  NULL     is a directory that has the files that are added, and no real ones
 *   0               NULL     is not there, and nor is anything below it
 */
typedef struct devmap_file {
    const char* path; /* in /dev, /proc, /sys or /run/udev, with no link, "." or ".." */
    mode_t mode;      /* with any permissions */
    const char* text;
    minor_t minor;
    dev_t numbers; /* from makedevice */
    off_t size;
} devmap_file_t;

__BEGIN_DECLS

/*
 * For attach. It copies the strings. Of two files with one path the first stands, and either stands
 * before a node's plain /dev/NAME. Returns 0, or -1 after a report of what is wrong.
 */
int devmap_add_file(dev_info_t* dip, const devmap_file_t* file);

/* The FILE and OFFSET of a register set's `reg=@FILE:OFFSET:SIZE`. NULL for any other set. */
const char* devmap_regs_file(dev_info_t* dip, uint_t set, offset_t* offset);

/*
 * For attach. Gives the device one more register set, all of a file or of a UIO map from `offset`,
 * as `reg=@` would. Returns the set's number, or -1 after logging why not.
 */
int devmap_add_regs_file(dev_info_t* dip, const char* path, offset_t offset);

__END_DECLS

#endif

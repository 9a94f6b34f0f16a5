/*
 * A kernel module for the guest: a UIO device with two maps of RAM, which no emulated device has.
 * The kernel fills such a map a page at a time, and finds the page from the area's offset.
 */
#include <linux/device.h>
#include <linux/gfp.h>
#include <linux/module.h>
#include <linux/uio_driver.h>
#include <linux/vmalloc.h>

#define MAP_SIZE (4 * PAGE_SIZE)

static struct uio_info ram_info = {.name = "ram_uio", .version = "1", .irq = UIO_IRQ_NONE};

/* It is never unloaded. */
static int __init ram_uio_init(void) {
    struct device* parent = root_device_register("ram_uio");
    if (IS_ERR(parent))
        return (int)PTR_ERR(parent);
    for (int i = 0; i < 2; i++) {
        ram_info.mem[i].addr = (uintptr_t)vzalloc(MAP_SIZE);
        ram_info.mem[i].size = MAP_SIZE;
        ram_info.mem[i].memtype = UIO_MEM_VIRTUAL;
        if (!ram_info.mem[i].addr)
            return -ENOMEM;
    }
    return uio_register_device(parent, &ram_info);
}
module_init(ram_uio_init);

/* The kernel lends its UIO functions to no module without this tag. */
MODULE_LICENSE("GPL");

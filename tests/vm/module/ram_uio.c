/*
 * A kernel module for the guest: a UIO device with two maps of RAM, which no emulated device has.
 * The kernel fills such a map a page at a time, and finds the page from the area's offset.
 *
 * It interrupts while the first word of its memory is not 0, and masks that as uio_pdrv_genirq
 * does.
 */
#include <linux/device.h>
#include <linux/gfp.h>
#include <linux/module.h>
#include <linux/timer.h>
#include <linux/uio_driver.h>
#include <linux/vmalloc.h>

#define MAP_SIZE (4 * PAGE_SIZE)

static int control_interrupt(struct uio_info* info, s32 is_on);
static void look_at_doorbell(struct timer_list* timer);

static struct uio_info ram_info = {
    .name = "ram_uio", .version = "1", .irq = UIO_IRQ_CUSTOM, .irqcontrol = control_interrupt};
static DEFINE_TIMER(doorbell_timer, look_at_doorbell);

static void look_at_doorbell(struct timer_list* timer) {
    if (*(volatile u32*)(uintptr_t)ram_info.mem[0].addr != 0)
        uio_event_notify(&ram_info);
    else
        mod_timer(timer, jiffies + 1);
}

static int control_interrupt(struct uio_info* info, s32 is_on) {
    if (is_on)
        mod_timer(&doorbell_timer, jiffies + 1);
    return 0;
}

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

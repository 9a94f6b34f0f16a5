/* A driver that refers to what the DDI lacks, and to functions that libc has namesakes of. */
#include <sys/sunddi.h>

/* As they were to a driver that was built before the headers knew the kernel's. */
#undef psignal
void kernel_signal(pid_t group, int number) __asm__("signal");
int ether_aton(char* text, uchar_t* address);

int physio(void);
extern int ncpus[];

static int (*volatile from_a_table)(void) = physio;

static int on_ioctl(dev_t dev __unused, int command, intptr_t arg, int mode __unused,
                    cred_t* cred __unused, int* result) {
    uchar_t address[6];
    if (command == 'c')
        *result = physio() + 1;
    else if (command == 't')
        *result = from_a_table() + 1;
    else if (command == 'v')
        *result = ncpus[3];
    else if (command == 'e')
        *result = ether_aton("1:2:3:4:5:6", address) + 1;
    else if (command == 'p')
        psignal((int)(intptr_t)curproc, (const char*)arg);
    else if (command == 'g')
        kernel_signal(ddi_get_pid(), (int)arg);
    else if (command == 'l')
        psignal(SIGINT, "libc says");
    else
        *result = signal(SIGPIPE, SIG_IGN) == SIG_IGN;
    return 0;
}

static int on_attach(dev_info_t* dip, ddi_attach_cmd_t command __unused) {
    return ddi_create_minor_node(dip, "lacking", S_IFCHR, 0, DDI_PSEUDO, 0);
}

static struct cb_ops node_table = {.cb_open = nulldev, .cb_close = nulldev, .cb_ioctl = on_ioctl};
static struct dev_ops device_table = {.devo_rev = DEVO_REV,
                                      .devo_attach = on_attach,
                                      .devo_detach = nulldev,
                                      .devo_cb_ops = &node_table};
static struct modldrv description = {&mod_driverops, "lacks things", &device_table};
static struct modlinkage links = {MODREV_1, {&description}};

int _init(void) {
    return mod_install(&links);
}

int _fini(void) {
    return mod_remove(&links);
}

/* A driver whose attach tries PCI configuration space, MSI and DMA. The property `trial` says what.
 */
#include <devmap/model.h>
#include <sys/ddi_impldefs.h>
#include <sys/pci.h>
#include <sys/pci_cap.h>
#include <sys/sunddi.h>

#include <stdlib.h>

static int failures;

#define EXPECT(claim)                                                                              \
    ((claim) ? (void)0 : (++failures, cmn_err(CE_WARN, "line %d: not %s", __LINE__, #claim)))

static const ddi_dma_attr_t roomy = {DMA_ATTR_V0, 0,          UINT64_MAX, UINT64_MAX, 1, 0x7c,
                                     1,           UINT64_MAX, UINT64_MAX, 1,          1};
static _Alignas(65536) char memory[65536];

static int words_of(dev_info_t* dip, const char* name, void* words, int size) {
    return ddi_getlongprop_buf(DDI_DEV_T_ANY, dip, 0, name, words, &size) == DDI_PROP_SUCCESS
               ? size / 4
               : -1;
}

static int has_path(dev_info_t* dip, const char* expected) {
    char path[MAXPATHLEN];
    return strcmp(ddi_pathname(dip, path), expected) == 0;
}

/* reg=5000 */
static void try_plain(dev_info_t* dip) {
    uint_t words[16] = {0};
    struct regspec set = {0};
    EXPECT(words_of(dip, "reg", &set, sizeof set) == 3 && set.regspec_size == 5000);
    EXPECT(words_of(dip, "assigned-addresses", words, sizeof words) == 5);
    ddi_prop_remove_all(dip);
    EXPECT(ddi_prop_get_int(DDI_DEV_T_ANY, dip, 0, "interrupts", 0) == 1);
    EXPECT(ddi_get_parent(dip) == ddi_root_node() && ddi_get_parent(ddi_root_node()) == NULL);
    EXPECT(has_path(dip, "/bus@0") && has_path(ddi_root_node(), ""));
    EXPECT(pci_config_setup(dip, &(ddi_acc_handle_t){0}) == DDI_FAILURE);

    caddr_t registers = NULL;
    EXPECT(ddi_map_regs(dip, 0, &registers, 4990, 10) == DDI_SUCCESS);
    char text[] = "0123456789ab";
    iovec_t part = {text, 12};
    uio_t uio = {.uio_iov = &part, .uio_iovcnt = 1, .uio_segflg = UIO_SYSSPACE, .uio_resid = 12};
    EXPECT(ddi_peekpokeio(dip, &uio, UIO_WRITE, registers, 9, 4) == 0 && uio.uio_resid == 3);
    EXPECT(memcmp(registers, "012345678\0", 10) == 0);
    EXPECT(ddi_peekpokeio(dip, &uio, UIO_READ, registers + 8, 3, 1) == EFAULT && text[9] == '8');
    ddi_unmap_regs(dip, 0, &registers, 0, 10);
}

/* vendor-id=0x1234,device-id=0x5678,class-code=0x038001,interrupts=3,reg=5000,reg=1M */
static void try_config(dev_info_t* dip) {
    ddi_acc_handle_t config = NULL, set_zero = NULL;
    EXPECT(pci_config_setup(dip, &config) == DDI_SUCCESS);
    EXPECT(pci_config_get32(config, PCI_CONF_VENID) == 0x56781234);
    EXPECT(pci_config_get8(config, PCI_CONF_BASCLASS) == PCI_CLASS_DISPLAY &&
           pci_config_get8(config, PCI_CONF_PROGCLASS) == 1);
    pci_config_put16(config, PCI_CONF_DEVID, 0);
    caddr_t header = NULL;
    off_t size = 0;
    EXPECT(ddi_regs_map_setup(dip, 0, &header, 0, 0, NULL, &set_zero) == DDI_SUCCESS);
    EXPECT(ddi_get16(set_zero, (uint16_t*)(header + PCI_CONF_DEVID)) == 0x5678);
    ddi_regs_map_free(&set_zero);
    EXPECT(ddi_dev_regsize(dip, 2, &size) == DDI_SUCCESS && size == 0x100000);

    pci_regspec_t specs[4] = {0};
    EXPECT(words_of(dip, "reg", specs, sizeof specs) == 15);
    EXPECT((specs[0].pci_phys_hi & PCI_ADDR_MASK) == PCI_ADDR_CONFIG &&
           specs[1].pci_size_low == 8192);
    EXPECT(words_of(dip, "assigned-addresses", specs, sizeof specs) == 10);
    EXPECT(PCI_REG_REG_G(specs[1].pci_phys_hi) == PCI_CONF_BASE1 &&
           specs[1].pci_phys_low % 0x100000 == 0);
    EXPECT(pci_save_config_regs(dip) == DDI_SUCCESS);
    pci_config_put32(config, PCI_CONF_BASE1, UINT32_MAX);
    pci_config_put32(config, PCI_CONF_BASE2, UINT32_MAX);
    EXPECT(pci_config_get64(config, PCI_CONF_BASE1) == 0xfff00000);
    EXPECT(pci_restore_config_regs(dip) == DDI_SUCCESS);
    EXPECT(pci_config_get32(config, PCI_CONF_BASE1) == specs[1].pci_phys_low);
    EXPECT(strcmp(ddi_node_name(ddi_get_parent(dip)), "pci") == 0);
    EXPECT(ddi_get_parent(ddi_get_parent(dip)) == ddi_root_node());
    EXPECT(has_path(dip, "/pci@0,0/bus@0") && strcmp(ddi_get_name_addr(dip), "0") == 0);
    EXPECT(ddi_prop_get_int(DDI_DEV_T_ANY, dip, 0, "subsystem-id", -1) == 0);

    uint16_t base = 0;
    EXPECT(pci_lcap_locate(config, PCI_CAP_ID_MSI_X, &base) == DDI_FAILURE && base == 0);
    EXPECT(pci_lcap_locate(config, PCI_CAP_ID_MSI, &base) == DDI_SUCCESS);
    EXPECT((PCI_CAP_GET16(config, 0, base, PCI_MSI_CTRL) & PCI_MSI_MMC_MASK) >> PCI_MSI_MMC_SHIFT ==
           2);
    pci_config_teardown(&config);
}

/* vendor-id=1,device-id=1,class-code=0x030000,reg=1M */
static void try_vga(dev_info_t* dip) {
    static const uint_t spaces[] = {PCI_ADDR_IO, PCI_ADDR_IO, PCI_ADDR_MEM32};
    static const uint_t starts[] = {0x3b0, 0x3c0, 0xa0000}, sizes[] = {0xc, 0x20, 0x20000};
    pci_regspec_t specs[5] = {0};
    EXPECT(words_of(dip, "assigned-addresses", specs, sizeof specs) == 20);
    EXPECT(words_of(dip, "reg", specs, sizeof specs) == 25);
    for (uint_t i = 0; i < 3; ++i) {
        const pci_regspec_t* spec = &specs[2 + i];
        off_t size = 0;
        EXPECT((spec->pci_phys_hi & (PCI_ADDR_MASK | PCI_RELOCAT_B)) ==
               (spaces[i] | PCI_RELOCAT_B));
        EXPECT(spec->pci_phys_low == starts[i] && spec->pci_size_low == sizes[i]);
        EXPECT(ddi_dev_regsize(dip, 2 + i, &size) == DDI_SUCCESS && size == sizes[i]);
    }

    uint8_t *ports = NULL, bytes[2] = {1, 2};
    ddi_acc_handle_t access = NULL;
    EXPECT(ddi_regs_map_setup(dip, 3, (caddr_t*)&ports, 0, 0, NULL, &access) == DDI_SUCCESS);
    ddi_io_rep_put8(access, bytes, ports + 9, 2);
    ddi_mem_rep_get8(access, bytes, ports + 9, 2, DDI_DEV_AUTOINCR);
    EXPECT(bytes[0] == 2 && bytes[1] == 0);
    ddi_regs_map_free(&access);
}

static uint_t count_interrupt(caddr_t count, caddr_t unused __unused) {
    ++*(int*)count;
    return DDI_INTR_CLAIMED;
}

/* reg=model:muladd */
static void try_settings(dev_info_t* dip) {
    ddi_intr_handle_t line = NULL;
    int number = 0;
    uint_t priority = 0;
    EXPECT(ddi_intr_alloc(dip, &line, DDI_INTR_TYPE_FIXED, 0, 1, &number, 0) == DDI_SUCCESS);
    EXPECT(ddi_intr_set_cap(line, DDI_INTR_FLAG_LEVEL) == DDI_SUCCESS);
    EXPECT(ddi_intr_set_cap(line, DDI_INTR_FLAG_EDGE) == DDI_ENOTSUP);
    EXPECT(ddi_intr_set_cap(line, DDI_INTR_FLAG_BLOCK) == DDI_EINVAL);
    EXPECT(ddi_intr_set_pri(line, 2) == DDI_SUCCESS);
    EXPECT(ddi_intr_set_pri(line, ddi_intr_get_hilevel_pri()) == DDI_ENOTSUP);
    EXPECT(ddi_intr_set_pri(line, DDI_INTR_PRI_MAX + 1) == DDI_EINVAL);
    EXPECT(ddi_intr_get_pending(line, &number) == DDI_ENOTSUP && number == 0);

    EXPECT(ddi_intr_add_handler(line, count_interrupt, &number, NULL) == DDI_SUCCESS);
    EXPECT(ddi_intr_set_cap(line, DDI_INTR_FLAG_LEVEL) == DDI_FAILURE);
    EXPECT(ddi_intr_set_pri(line, 3) == DDI_FAILURE);
    EXPECT(ddi_intr_get_pri(line, &priority) == DDI_SUCCESS && priority == 2);
    EXPECT(ddi_intr_set_mask(line) == DDI_EINVAL && ddi_intr_enable(line) == DDI_SUCCESS);
    EXPECT(ddi_intr_set_mask(line) == DDI_ENOTSUP && ddi_intr_clr_mask(line) == DDI_ENOTSUP);
    EXPECT(ddi_intr_free(line) == DDI_SUCCESS);

    ddi_softint_handle_t soft = NULL;
    EXPECT(ddi_intr_add_softint(dip, &soft, 3, count_interrupt, &number) == DDI_SUCCESS);
    EXPECT(ddi_intr_get_softint_pri(soft, &priority) == DDI_SUCCESS && priority == 3);
    EXPECT(ddi_intr_set_softint_pri(soft, DDI_INTR_SOFTPRI_MAX) == DDI_SUCCESS);
    EXPECT(ddi_intr_set_softint_pri(soft, 0) == DDI_EINVAL);
    EXPECT(ddi_intr_get_softint_pri(soft, &priority) == DDI_SUCCESS &&
           priority == DDI_INTR_SOFTPRI_MAX);
    EXPECT(ddi_intr_remove_softint(soft) == DDI_SUCCESS);
}

/* vendor-id=1,device-id=1,interrupts=2,reg=model:muladd */
static void try_msi(dev_info_t* dip) {
    ddi_acc_handle_t config = NULL, access = NULL;
    uint32_t* registers = NULL;
    uint16_t base = 0;
    EXPECT(pci_config_setup(dip, &config) == DDI_SUCCESS &&
           pci_lcap_locate(config, PCI_CAP_ID_MSI, &base) == DDI_SUCCESS);
    EXPECT(ddi_regs_map_setup(dip, 1, (caddr_t*)&registers, 0, 0, NULL, &access) == DDI_SUCCESS);
    ddi_intr_handle_t vectors[4];
    int number = 0, counts[2] = {0};
    EXPECT(ddi_intr_get_supported_types(dip, &number) == DDI_SUCCESS &&
           number == (DDI_INTR_TYPE_FIXED | DDI_INTR_TYPE_MSI));
    EXPECT(ddi_intr_alloc(dip, vectors, DDI_INTR_TYPE_MSI, 0, 4, &number, DDI_INTR_ALLOC_NORMAL) ==
               DDI_SUCCESS &&
           number == 2);
    for (int i = 0; i < 2; ++i)
        EXPECT(ddi_intr_add_handler(vectors[i], count_interrupt, &counts[i], NULL) == DDI_SUCCESS);
    EXPECT(ddi_intr_block_enable(vectors, 2) == DDI_SUCCESS);
    EXPECT(pci_config_get16(config, base + PCI_MSI_CTRL) & PCI_MSI_ENABLE_BIT);

    /* The model's line stays high, which would call a fixed interrupt's handler for ever. */
    for (int word = 2; word >= 0; --word)
        ddi_put32(access, registers + word, 1);
    devmap_model_interrupt(dip, 1);
    while (counts[0] == 0 || counts[1] == 0)
        delay(1);
    delay(5);
    EXPECT(counts[0] == 1 && counts[1] == 1);

    EXPECT(ddi_intr_block_disable(vectors, 2) == DDI_SUCCESS);
    EXPECT(!(pci_config_get16(config, base + PCI_MSI_CTRL) & PCI_MSI_ENABLE_BIT));
    for (int i = 0; i < 2; ++i)
        EXPECT(ddi_intr_remove_handler(vectors[i]) == DDI_SUCCESS &&
               ddi_intr_free(vectors[i]) == DDI_SUCCESS);
    ddi_regs_map_free(&access);
    pci_config_teardown(&config);
}

static ddi_dma_handle_t new_handle(dev_info_t* dip, const ddi_dma_attr_t* attributes) {
    ddi_dma_handle_t handle = NULL;
    EXPECT(ddi_dma_alloc_handle(dip, attributes, DDI_DMA_SLEEP, NULL, &handle) == DDI_SUCCESS);
    return handle;
}

static uint64_t random_below(uint64_t limit) {
    static uint64_t state = 1;
    state = state * 6364136223846793005 + 1442695040888963407;
    return (state >> 33) % limit;
}

/* Walks the windows and cookies of a binding, and has the device mark each cookie's ends. */
static void check_binding(dev_info_t* dip, ddi_dma_handle_t handle, const ddi_dma_attr_t* limits,
                          char* bytes, size_t size) {
    uint_t windows = 0, count = 0;
    size_t covered = 0, length = 0;
    EXPECT(ddi_dma_numwin(handle, &windows) == DDI_SUCCESS);
    for (uint_t window = 0; window < windows && failures == 0; ++window) {
        off_t offset = 0;
        ddi_dma_cookie_t cookie;
        EXPECT(ddi_dma_getwin(handle, window, &offset, &length, &cookie, &count) == DDI_SUCCESS);
        EXPECT((size_t)offset == covered && length <= limits->dma_attr_maxxfer &&
               count == ddi_dma_ncookies(handle));
        EXPECT(limits->dma_attr_sgllen < 0 || count <= (uint_t)limits->dma_attr_sgllen);
        EXPECT(window == windows - 1 || length % limits->dma_attr_granular == 0);
        EXPECT(window != 0 || cookie.dmac_laddress % limits->dma_attr_align == 0);
        for (const ddi_dma_cookie_t* each = NULL;
             (each = ddi_dma_cookie_iter(handle, each)) != NULL;
             ddi_dma_nextcookie(handle, &cookie)) {
            const uint64_t first = cookie.dmac_laddress, last = first + cookie.dmac_size - 1;
            EXPECT(each->dmac_laddress == first && each->dmac_size == cookie.dmac_size);
            EXPECT(first >= limits->dma_attr_addr_lo && last <= limits->dma_attr_addr_hi);
            EXPECT(last - first <= limits->dma_attr_count_max &&
                   (first | limits->dma_attr_seg) == (last | limits->dma_attr_seg));
            covered += cookie.dmac_size;
            const char mark = (char)~bytes[covered - 1];
            EXPECT(devmap_model_dma_write(dip, last, &mark, 1) == 0 && bytes[covered - 1] == mark);
        }
        EXPECT(covered == offset + length);
    }
    EXPECT(covered == size);
}

static void try_attributes(dev_info_t* dip) {
    int whole = 0, partial = 0;
    for (int round = 0; round < 600 && failures == 0; ++round) {
        ddi_dma_attr_t limits = roomy;
        limits.dma_attr_addr_lo = random_below(2) ? random_below(1 << 30) << random_below(30) : 0;
        limits.dma_attr_addr_hi =
            random_below(2) ? limits.dma_attr_addr_lo + (1 << 18) : UINT64_MAX;
        limits.dma_attr_count_max = random_below(2) ? 255 + random_below(20000) : UINT64_MAX;
        limits.dma_attr_align = 1 << random_below(15);
        limits.dma_attr_maxxfer = 512 + random_below(100000);
        limits.dma_attr_seg = random_below(4) ? (0x1000ULL << random_below(5)) - 1 : UINT64_MAX;
        limits.dma_attr_sgllen = random_below(4) ? 1 + (int)random_below(5) : -1;
        limits.dma_attr_granular = random_below(2) ? 1 : 64;
        ddi_dma_handle_t handle = new_handle(dip, &limits);
        char* bytes = memory + 64 * random_below(100);
        const size_t size = 1 + random_below(50000);
        const uint_t flags = DDI_DMA_READ | (round % 2 ? DDI_DMA_PARTIAL : 0);
        const int result =
            ddi_dma_addr_bind_handle(handle, NULL, bytes, size, flags, DDI_DMA_DONTWAIT, NULL,
                                     &(ddi_dma_cookie_t){0}, &(uint_t){0});
        EXPECT(result == DDI_DMA_MAPPED ||
               result == (round % 2 ? DDI_DMA_PARTIAL_MAP : DDI_DMA_TOOBIG));
        whole += result == DDI_DMA_MAPPED;
        partial += result == DDI_DMA_PARTIAL_MAP;
        if (result >= 0) {
            check_binding(dip, handle, &limits, bytes, size);
            EXPECT(ddi_dma_unbind_handle(handle) == DDI_SUCCESS);
        }
        ddi_dma_free_handle(&handle);
    }
    EXPECT(whole > 50 && partial > 50);
}

static int bind_page(ddi_dma_handle_t handle, uint_t flags, int (*wait)(caddr_t),
                     ddi_dma_cookie_t* cookie) {
    return ddi_dma_addr_bind_handle(handle, NULL, memory, PAGESIZE, flags, wait, (caddr_t)handle,
                                    cookie, &(uint_t){0});
}

/* vendor-id=1,device-id=1. The test reads the log. */
static void try_strays(dev_info_t* dip) {
    ddi_dma_attr_t limits = roomy;
    limits.dma_attr_maxxfer = PAGESIZE / 2;
    ddi_dma_handle_t handle = new_handle(dip, &limits);
    ddi_dma_cookie_t cookie;
    char bytes[2] = "x";
    EXPECT(bind_page(handle, DDI_DMA_WRITE | DDI_DMA_PARTIAL, DDI_DMA_SLEEP, &cookie) ==
           DDI_DMA_PARTIAL_MAP);
    EXPECT(bind_page(handle, DDI_DMA_WRITE, DDI_DMA_SLEEP, &cookie) == DDI_DMA_INUSE);
    const uint64_t first = cookie.dmac_laddress;
    EXPECT(devmap_model_dma_write(dip, first, bytes, 1) != 0 && memory[0] == 0);
    EXPECT(devmap_model_dma_read(dip, first + PAGESIZE / 2, bytes, 1) != 0);
    EXPECT(devmap_model_dma_read(dip, first + PAGESIZE - 1, bytes, 2) != 0);
    EXPECT(devmap_model_dma_read(dip, first - 1, bytes, 2) != 0 && bytes[0] == 'x');
    EXPECT(devmap_model_dma_read(dip, first, bytes, 2) == 0 && bytes[0] == 0);

    ddi_acc_handle_t config = NULL;
    EXPECT(pci_config_setup(dip, &config) == DDI_SUCCESS);
    pci_config_put16(config, PCI_CONF_COMM, PCI_COMM_MAE);
    EXPECT(devmap_model_dma_read(dip, first, bytes, 2) != 0);
    pci_config_put16(config, PCI_CONF_COMM, PCI_COMM_ME);
    pci_config_teardown(&config);

    EXPECT(ddi_dma_sync(handle, 1, PAGESIZE, DDI_DMA_SYNC_FORDEV) == DDI_FAILURE);
    EXPECT(ddi_dma_unbind_handle(handle) == DDI_SUCCESS);
    EXPECT(ddi_dma_unbind_handle(handle) == DDI_FAILURE);

    caddr_t buffer = NULL;
    size_t size = 0;
    ddi_acc_handle_t access = NULL;
    const ddi_device_acc_attr_t big_endian = {DDI_DEVICE_ATTR_V0, DDI_STRUCTURE_BE_ACC};
    EXPECT(ddi_dma_mem_alloc(handle, 100, &big_endian, DDI_DMA_CONSISTENT, DDI_DMA_SLEEP, NULL,
                             &buffer, &size, &access) == DDI_SUCCESS &&
           size == 128);
    ddi_put16(access, (uint16_t*)buffer, 0x0102);
    EXPECT(ddi_dma_addr_bind_handle(handle, NULL, buffer, size, DDI_DMA_RDWR, DDI_DMA_SLEEP, NULL,
                                    &cookie, &(uint_t){0}) == DDI_DMA_MAPPED);
    EXPECT(devmap_model_dma_read(dip, first, bytes, 2) != 0);
    ddi_dma_mem_free(&access);
    EXPECT(devmap_model_dma_read(dip, cookie.dmac_laddress, bytes, 2) == 0 && bytes[0] == 1);
    ddi_dma_free_handle(&handle);
    EXPECT(devmap_model_dma_read(dip, cookie.dmac_laddress, bytes, 2) != 0);

    limits.dma_attr_align = 3;
    EXPECT(ddi_dma_alloc_handle(dip, &limits, DDI_DMA_SLEEP, NULL, &handle) == DDI_DMA_BADATTR);
}

static int bind_again(caddr_t handle) {
    return bind_page((ddi_dma_handle_t)handle, DDI_DMA_RDWR, DDI_DMA_DONTWAIT,
                     &(ddi_dma_cookie_t){0}) == DDI_DMA_MAPPED
               ? DDI_DMA_CALLBACK_DONE
               : DDI_DMA_CALLBACK_RUNOUT;
}

static void unbind_soon(void* handle) {
    EXPECT(ddi_dma_unbind_handle(handle) == DDI_SUCCESS);
}

/* The device can reach one page, and two handles want it. */
static void try_shortage(dev_info_t* dip) {
    ddi_dma_attr_t limits = roomy;
    limits.dma_attr_addr_lo = PAGESIZE;
    limits.dma_attr_addr_hi = 2 * PAGESIZE - 1;
    ddi_dma_handle_t one = new_handle(dip, &limits), other = new_handle(dip, &limits);
    ddi_dma_cookie_t cookie;
    EXPECT(ddi_dma_addr_bind_handle(one, NULL, memory, PAGESIZE + 1, DDI_DMA_RDWR, DDI_DMA_SLEEP,
                                    NULL, &cookie, &(uint_t){0}) == DDI_DMA_TOOBIG);
    EXPECT(bind_page(one, DDI_DMA_RDWR, DDI_DMA_DONTWAIT, &cookie) == DDI_DMA_MAPPED);
    EXPECT(bind_page(other, DDI_DMA_RDWR, bind_again, &cookie) == DDI_DMA_NORESOURCES);
    unbind_soon(one);
    while (ddi_dma_ncookies(other) == 0)
        delay(1);
    timeout(unbind_soon, other, 2);
    EXPECT(bind_page(one, DDI_DMA_RDWR, DDI_DMA_SLEEP, &cookie) == DDI_DMA_MAPPED &&
           cookie.dmac_address == PAGESIZE);
    unbind_soon(one);
    ddi_dma_free_handle(&one);
    ddi_dma_free_handle(&other);
}

/* QEMU's edu device. It logs what it finds. */
static void try_real(dev_info_t* dip) {
    ddi_acc_handle_t config = NULL;
    pci_regspec_t assigned = {0};
    uint16_t msi = 0;
    int sets = 0, types = 0;
    EXPECT(pci_config_setup(dip, &config) == DDI_SUCCESS &&
           ddi_dev_nregs(dip, &sets) == DDI_SUCCESS);
    EXPECT(words_of(dip, "assigned-addresses", &assigned, sizeof assigned) == 5);
    EXPECT(assigned.pci_phys_low == pci_config_get32(config, PCI_CONF_BASE0));
    (void)pci_lcap_locate(config, PCI_CAP_ID_MSI, &msi);
    cmn_err(CE_WARN, "found %04x:%04x at %02x:%02x.%x with %d sets, a BAR of %#x and MSI at %#x",
            pci_config_get16(config, PCI_CONF_VENID),
            ddi_prop_get_int(DDI_DEV_T_ANY, dip, 0, "device-id", 0),
            PCI_REG_BUS_G(assigned.pci_phys_hi), PCI_REG_DEV_G(assigned.pci_phys_hi),
            PCI_REG_FUNC_G(assigned.pci_phys_hi), sets, assigned.pci_size_low, msi);
    pci_config_teardown(&config);
    EXPECT(strtoul(ddi_get_name_addr(dip), NULL, 16) == PCI_REG_DEV_G(assigned.pci_phys_hi));
    EXPECT(ddi_intr_get_supported_types(dip, &types) == DDI_SUCCESS &&
           types == DDI_INTR_TYPE_FIXED);
    EXPECT(ddi_dma_alloc_handle(dip, &roomy, DDI_DMA_SLEEP, NULL, &(ddi_dma_handle_t){0}) ==
           DDI_DMA_BADATTR);
}

static int bus_attach(dev_info_t* dip, ddi_attach_cmd_t command __unused) {
    static const struct {
        const char* name;
        void (*run)(dev_info_t* dip);
    } trials[] = {{"plain", try_plain},   {"config", try_config},
                  {"msi", try_msi},       {"attributes", try_attributes},
                  {"strays", try_strays}, {"shortage", try_shortage},
                  {"vga", try_vga},       {"settings", try_settings},
                  {"real", try_real}};
    char* name = NULL;
    int found = 0;
    if (ddi_prop_lookup_string(DDI_DEV_T_ANY, dip, 0, "trial", &name) != DDI_PROP_SUCCESS)
        return DDI_FAILURE;
    for (size_t i = 0; i < ARRAY_SIZE(trials); ++i) {
        if (strcmp(name, trials[i].name) == 0 && ++found)
            trials[i].run(dip);
    }
    ddi_prop_free(name);
    return found == 1 && failures == 0 ? DDI_SUCCESS : DDI_FAILURE;
}

static struct dev_ops bus_dev_ops = {
    .devo_rev = DEVO_REV, .devo_attach = bus_attach, .devo_detach = nulldev};
static struct modldrv bus_modldrv = {&mod_driverops, "trials of the bus", &bus_dev_ops};
static struct modlinkage bus_linkage = {MODREV_1, {&bus_modldrv}};

int _init(void) {
    return mod_install(&bus_linkage);
}

int _fini(void) {
    return mod_remove(&bus_linkage);
}

#include "real.h"

#include <devmap/files.h>

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static bool join(char path[PATH_MAX], const char* directory, const char* name) {
    return snprintf(path, PATH_MAX, "%s/%s", directory, name) < PATH_MAX;
}

bool real_read_line(const char* directory, const char* name, int line, char* text, size_t size) {
    char path[PATH_MAX];
    FILE* file = join(path, directory, name) ? fopen(path, "re") : NULL;
    if (file == NULL)
        return false;
    bool is_read = true;
    for (int i = 0; is_read && i <= line; ++i)
        is_read = fgets(text, (int)size, file) != NULL;
    fclose(file);
    if (is_read)
        text[strcspn(text, "\n")] = '\0';
    return is_read;
}

uint64_t real_read_number(const char* directory, const char* name, int line) {
    char text[128];
    return real_read_line(directory, name, line, text, sizeof text) ? strtoull(text, NULL, 0) : 0;
}

/* The DDI's macros take dev_t apart in another way than Linux's. */
static dev_t numbers_of(const struct stat* status) {
    const uint64_t bits = status->st_rdev;
    return makedevice(bits >> 8 & 0xfff, (bits & 0xff) | (bits >> 12 & 0xffffff00));
}

static bool find_directory(const char* node, char directory[PATH_MAX], dev_t* numbers) {
    struct stat status;
    if (node == NULL || stat(node, &status) != 0 || !S_ISCHR(status.st_mode))
        return false;
    *numbers = numbers_of(&status);
    char path[PATH_MAX];
    snprintf(path, sizeof path, "/sys/dev/char/%u:%u/subsystem", getmajor(*numbers),
             getminor(*numbers));
    if (realpath(path, directory) == NULL || strcmp(directory, "/sys/class/uio") != 0)
        return false;
    *strrchr(path, '/') = '\0';
    return realpath(path, directory) != NULL;
}

bool real_map_of(dev_info_t* dip, uint_t set, char directory[PATH_MAX]) {
    offset_t offset = 0;
    dev_t numbers = 0;
    char node[PATH_MAX];
    return find_directory(devmap_regs_file(dip, set, &offset), node, &numbers) &&
           snprintf(directory, PATH_MAX, "%s/maps/map%lu", node, btop(offset)) < PATH_MAX;
}

static bool add_other_maps(const struct real_device* real, dev_info_t* dip, const char* node) {
    for (int map = 1;; ++map) {
        char name[32];
        snprintf(name, sizeof name, "maps/map%d/size", map);
        if (real_read_number(real->directory, name, 0) == 0)
            return true;
        if (devmap_add_regs_file(dip, node, (offset_t)ptob(map)) < 0)
            return false;
    }
}

bool real_find(struct real_device* real, dev_info_t* dip) {
    real->config = -1;
    offset_t offset = 0;
    const char* node = devmap_regs_file(dip, 0, &offset);
    char path[PATH_MAX];
    if (!find_directory(node, real->directory, &real->numbers) ||
        !join(path, real->directory, "device") || realpath(path, real->parent) == NULL) {
        real->directory[0] = '\0';
        return true;
    }
    if (real_read_number(real->parent, "vendor", 0) != 0 && join(path, real->parent, "config")) {
        real->config = open(path, O_RDWR | O_CLOEXEC);
        if (real->config < 0)
            real->config = open(path, O_RDONLY | O_CLOEXEC);
    }
    int count = 0;
    ddi_dev_nregs(dip, &count);
    return count > 1 || offset != 0 || add_other_maps(real, dip, node);
}

void real_free(struct real_device* real) {
    if (real->config >= 0)
        close(real->config);
}

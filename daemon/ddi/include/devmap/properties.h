/*
 * A driver may list the properties that it takes:
 *
 *     const struct devmap_property devmap_driver_properties[] = {
 *         {"speed", "N", "Bytes a second (default 9600)"},
 *         {""},
 *     };
 *
 * devmapd then refuses a --driver option with any other key, and `devmapd --properties` prints the
 * list. Without one, a key that attach does not read is only a warning.
 */
#ifndef DEVMAP_PROPERTIES_H
#define DEVMAP_PROPERTIES_H

#ifdef __cplusplus
extern "C" {
#endif

/* Arrays and not pointers, since the list is read from the driver's file before it is loaded. */
struct devmap_property {
    char name[32];  /* Empty in the entry that ends the list. */
    char value[48]; /* How its value is written. */
    char meaning[176];
};

extern const struct devmap_property devmap_driver_properties[]
    __attribute__((visibility("default")));

#ifdef __cplusplus
}
#endif

#endif

/*
 * Properties: the key=value pairs of a --driver option, and those that the driver makes.
 *
 * An option's value is text, and reads as whatever it is asked for: `0x10` as an integer, `1:2:3`
 * as an array of integers or of strings, and anything as one string.
 */
#ifndef DEVMAP_SYS_DDIPROPDEFS_H
#define DEVMAP_SYS_DDIPROPDEFS_H

#include <sys/types.h>

#define DDI_DEV_T_NONE ((dev_t)(-1))
#define DDI_DEV_T_ANY ((dev_t)(-2))

#define DDI_PROP_SUCCESS 0
#define DDI_PROP_NOT_FOUND 1
#define DDI_PROP_UNDEFINED 2
#define DDI_PROP_NO_MEMORY 3
#define DDI_PROP_INVAL_ARG 4
#define DDI_PROP_BUF_TOO_SMALL 5
#define DDI_PROP_CANNOT_DECODE 6
#define DDI_PROP_CANNOT_ENCODE 7
#define DDI_PROP_END_OF_DATA 8

/* A device has no parent and no PROM to ask, so these change nothing. */
#define DDI_PROP_DONTPASS 0x1
#define DDI_PROP_CANSLEEP 0x2
#define DDI_PROP_NOTPROM 0x8

typedef enum { PROP_LEN, PROP_LEN_AND_VAL_BUF, PROP_LEN_AND_VAL_ALLOC, PROP_EXISTS } ddi_prop_op_t;

__BEGIN_DECLS

int ddi_prop_exists(dev_t dev, dev_info_t* dip, uint_t flags, const char* name);
int ddi_prop_get_int(dev_t dev, dev_info_t* dip, uint_t flags, const char* name, int fallback);
int64_t ddi_prop_get_int64(dev_t dev, dev_info_t* dip, uint_t flags, const char* name,
                           int64_t fallback);

/* Each result is for ddi_prop_free. */
int ddi_prop_lookup_string(dev_t dev, dev_info_t* dip, uint_t flags, const char* name,
                           char** value);
int ddi_prop_lookup_string_array(dev_t dev, dev_info_t* dip, uint_t flags, const char* name,
                                 char*** values, uint_t* count);
int ddi_prop_lookup_int_array(dev_t dev, dev_info_t* dip, uint_t flags, const char* name,
                              int** values, uint_t* count);
int ddi_prop_lookup_int64_array(dev_t dev, dev_info_t* dip, uint_t flags, const char* name,
                                int64_t** values, uint_t* count);
int ddi_prop_lookup_byte_array(dev_t dev, dev_info_t* dip, uint_t flags, const char* name,
                               uchar_t** values, uint_t* count);
void ddi_prop_free(void* value);

int ddi_prop_update_int(dev_t dev, dev_info_t* dip, const char* name, int value);
int ddi_prop_update_int64(dev_t dev, dev_info_t* dip, const char* name, int64_t value);
int ddi_prop_update_string(dev_t dev, dev_info_t* dip, const char* name, const char* value);
int ddi_prop_update_string_array(dev_t dev, dev_info_t* dip, const char* name, char** values,
                                 uint_t count);
int ddi_prop_update_int_array(dev_t dev, dev_info_t* dip, const char* name, const int* values,
                              uint_t count);
int ddi_prop_update_int64_array(dev_t dev, dev_info_t* dip, const char* name, const int64_t* values,
                                uint_t count);
int ddi_prop_update_byte_array(dev_t dev, dev_info_t* dip, const char* name, const uchar_t* values,
                               uint_t count);
/* These remove only what the driver made. */
int ddi_prop_remove(dev_t dev, dev_info_t* dip, const char* name);
void ddi_prop_remove_all(dev_info_t* dip);

/* The older calls, which deal in bytes. What they allocate is for kmem_free. */
int ddi_prop_op(dev_t dev, dev_info_t* dip, ddi_prop_op_t operation, int flags, char* name,
                caddr_t value, int* length);
int ddi_getprop(dev_t dev, dev_info_t* dip, int flags, const char* name, int fallback);
int ddi_getproplen(dev_t dev, dev_info_t* dip, int flags, const char* name, int* length);
int ddi_getlongprop(dev_t dev, dev_info_t* dip, int flags, const char* name, caddr_t result,
                    int* length);
int ddi_getlongprop_buf(dev_t dev, dev_info_t* dip, int flags, const char* name, caddr_t buffer,
                        int* length);
int ddi_prop_create(dev_t dev, dev_info_t* dip, int flags, const char* name, const void* value,
                    int length);
int ddi_prop_modify(dev_t dev, dev_info_t* dip, int flags, const char* name, const void* value,
                    int length);

__END_DECLS

#endif

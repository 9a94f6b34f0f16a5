/* Data models. A client's is always the daemon's own, so the STRUCT macros convert nothing. */
#ifndef DEVMAP_SYS_MODEL_H
#define DEVMAP_SYS_MODEL_H

#include <sys/types.h>

#define DATAMODEL_MASK 0x0ff00000
#define DATAMODEL_NONE 0
#define DATAMODEL_ILP32 0x00100000
#define DATAMODEL_LP64 0x00200000
#ifdef _LP64
#define DATAMODEL_NATIVE DATAMODEL_LP64
#else
#define DATAMODEL_NATIVE DATAMODEL_ILP32
#endif

#define DDI_MODEL_MASK DATAMODEL_MASK
#define DDI_MODEL_NONE DATAMODEL_NONE
#define DDI_MODEL_ILP32 DATAMODEL_ILP32
#define DDI_MODEL_LP64 DATAMODEL_LP64
#define DDI_MODEL_NATIVE DATAMODEL_NATIVE

#define get_udatamodel() ((model_t)DATAMODEL_NATIVE)
#define ddi_mmap_get_model() get_udatamodel()

static __inline__ model_t ddi_model_convert_from(model_t model) {
    model &= DDI_MODEL_MASK;
    return model == DDI_MODEL_NATIVE ? DDI_MODEL_NONE : model;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names. */
#define STRUCT_HANDLE(tag, handle) struct tag* handle
#define STRUCT_DECL(tag, handle) struct tag handle##_storage, *handle
#define STRUCT_SET_HANDLE(handle, model, address)                                                  \
    ((void)(model), (handle) = (__typeof__(handle))(address))
#define STRUCT_INIT(handle, model) STRUCT_SET_HANDLE(handle, model, &handle##_storage)
#define STRUCT_BUF(handle) (handle)
#define STRUCT_SIZE(handle) sizeof(*(handle))
#define STRUCT_FADDR(handle, field) (&(handle)->field)
#define STRUCT_FGET(handle, field) ((handle)->field)
#define STRUCT_FGETP(handle, field) STRUCT_FGET(handle, field)
#define STRUCT_FSET(handle, field, value) ((handle)->field = (value))
#define STRUCT_FSETP(handle, field, value) STRUCT_FSET(handle, field, value)
#define SIZEOF_STRUCT(tag, model) sizeof(struct tag)
#define SIZEOF_PTR(model) sizeof(void*)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif

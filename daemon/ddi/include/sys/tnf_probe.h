/* TNF trace points. With no tracer to enable one, each is as a disabled probe is. */
#ifndef DEVMAP_SYS_TNF_PROBE_H
#define DEVMAP_SYS_TNF_PROBE_H

#define TNF_PROBE_0(...) ((void)0)
#define TNF_PROBE_1(...) ((void)0)
#define TNF_PROBE_2(...) ((void)0)
#define TNF_PROBE_3(...) ((void)0)
#define TNF_PROBE_4(...) ((void)0)
#define TNF_PROBE_5(...) ((void)0)

#define TNF_PROBE_0_DEBUG(...) ((void)0)
#define TNF_PROBE_1_DEBUG(...) ((void)0)
#define TNF_PROBE_2_DEBUG(...) ((void)0)
#define TNF_PROBE_3_DEBUG(...) ((void)0)
#define TNF_PROBE_4_DEBUG(...) ((void)0)
#define TNF_PROBE_5_DEBUG(...) ((void)0)

#define TNF_DECLARE_RECORD(type, record)
#define TNF_DEFINE_RECORD_1(...)
#define TNF_DEFINE_RECORD_2(...)
#define TNF_DEFINE_RECORD_3(...)
#define TNF_DEFINE_RECORD_4(...)
#define TNF_DEFINE_RECORD_5(...)

#endif

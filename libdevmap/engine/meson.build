engine = declare_dependency(
  dependencies: [fiber, wire],
  link_with: static_library(
    'engine',
    'link.cpp',
    'mprotect_engine.cpp',
    'page_mover.cpp',
    'proc_thread_watch.cpp',
    'puncher.cpp',
    'uffd_engine.cpp',
    dependencies: [fiber, wire],
  ),
)

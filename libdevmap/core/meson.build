core = declare_dependency(
  include_directories: internal_include,
  link_with: static_library(
    'core',
    'address_map.cpp',
    'grace.cpp',
    'handle.cpp',
    'hold_queue.cpp',
    'page_set.cpp',
    include_directories: internal_include,
  ),
)

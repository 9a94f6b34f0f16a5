# The part that the client library takes into other people's programs. It does not allocate or throw.
os_sources = files('lease.cpp', 'socket.cpp', 'socket_path.cpp', 'userfaultfd.cpp')

os = declare_dependency(
  include_directories: internal_include,
  dependencies: [fmt, threads],
  link_with: static_library(
    'os',
    os_sources,
    'child_process.cpp',
    'device_memory.cpp',
    'log.cpp',
    include_directories: internal_include,
    dependencies: [fmt, spdlog, threads],
  ),
)

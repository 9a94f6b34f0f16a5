# The part that the client library takes into other people's programs. It does not allocate or throw.
os_sources = files('lease.cpp', 'socket.cpp', 'socket_path.cpp', 'userfaultfd.cpp')

# installation.cpp knows a build tree by this file.
configure_file(output: 'build-tree', configuration: {}, output_format: 'c')

os = declare_dependency(
  include_directories: internal_include,
  dependencies: [fmt, threads],
  link_with: static_library(
    'os',
    os_sources,
    'child_process.cpp',
    'device_memory.cpp',
    'installation.cpp',
    'log.cpp',
    'memory_reserve.cpp',
    cpp_args: [
      '-DDEVMAP_BINDIR="@0@"'.format(get_option('prefix') / get_option('bindir')),
      '-DDEVMAP_PRIVATE_LIBDIR="@0@"'.format(get_option('prefix') / private_libdir),
    ],
    include_directories: internal_include,
    dependencies: [fmt, spdlog, threads],
  ),
)

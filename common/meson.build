# installation.cpp knows a build tree by this file.
configure_file(output: 'build-tree', configuration: {}, output_format: 'c')

common = declare_dependency(
  dependencies: [os, fmt, threads],
  link_with: static_library(
    'common',
    'escape.cpp',
    'installation.cpp',
    cpp_args: [
      '-DDEVMAP_BINDIR="@0@"'.format(get_option('prefix') / get_option('bindir')),
      '-DDEVMAP_PRIVATE_LIBDIR="@0@"'.format(get_option('prefix') / private_libdir),
    ],
    dependencies: [os, fmt],
  ),
)

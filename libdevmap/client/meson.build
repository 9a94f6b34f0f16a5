# The preload library is built from these too, with these flags.
client_sources = os_sources + trap_sources + files(
  'abandon.cpp',
  'advice.cpp',
  'asking.cpp',
  'bounce.cpp',
  'call.cpp',
  'connection.cpp',
  'engine.cpp',
  'event_guard.cpp',
  'exports.cpp',
  'faults.cpp',
  'fork.cpp',
  'layout.cpp',
  'library.cpp',
  'mailbox.cpp',
  'map.cpp',
  'masks.cpp',
  'memory_calls.cpp',
  'mprotect_engine.cpp',
  'no_exceptions.cpp',
  'node.cpp',
  'node_locks.cpp',
  'pinning.cpp',
  'plans.cpp',
  'poll_exports.cpp',
  'polling.cpp',
  'private_descriptor.cpp',
  'process_maps.cpp',
  'region_table.cpp',
  'segv.cpp',
  'service.cpp',
  'sigbus.cpp',
  'signal_exports.cpp',
  'spare_descriptors.cpp',
  'uffd_engine.cpp',
  'uffd_fork.cpp',
  'watched_areas.cpp',
  'windows.cpp',
)
client_arguments = [
  '-fno-exceptions',
  '-fno-rtti',
  '-ffunction-sections',
  '-fdata-sections',
  # With this, libc's headers would rename our mmap to mmap64.
  '-U_FILE_OFFSET_BITS',
  # With this, they would define some of the functions that we wrap.
  '-U_FORTIFY_SOURCE',
  # Whatever the headers promise, programs do pass null, and expect EFAULT.
  '-fno-delete-null-pointer-checks',
  # Some of these are gcc's and some clang's, and clang-tidy reads the flags of either.
  '-Wno-missing-attributes',
  '-Wno-nonnull-compare',
  '-Wno-pointer-bool-conversion',
  '-Wno-tautological-pointer-compare',
  '-Wno-unknown-warning-option',
  # Old programs still call what these declare.
  '-Wno-deprecated-declarations',
]
client_core = static_library(
  'client',
  client_sources,
  cpp_args: client_arguments,
  gnu_symbol_visibility: 'inlineshidden',
  include_directories: [root_include, public_include],
  pic: true,
)

# A program should not gain a C++ runtime, or a second one, by using us. The library cannot be
# unloaded, since its thread and its fork handlers stay.
client_symbols = meson.current_source_dir() / 'libdevmap.map'
client_link_args = [
  '-static-libstdc++',
  '-static-libgcc',
  '-Wl,--gc-sections,--exclude-libs,libstdc++.a:libgcc_eh.a:libgcc.a,-z,nodelete,-z,now',
  '-Wl,--version-script=' + client_symbols,
]
client_dependencies = [threads, dependency('dl')]

libdevmap = shared_library(
  'devmap',
  'linked_exports.cpp',
  cpp_args: client_arguments,
  gnu_symbol_visibility: 'inlineshidden',
  include_directories: root_include,
  link_whole: client_core,
  link_args: client_link_args,
  link_depends: client_symbols,
  dependencies: client_dependencies,
  version: meson.project_version(),
  soversion: '0',
  install: true,
)

devmap_client = declare_dependency(include_directories: public_include, link_with: libdevmap)

# Outside the system's own directories, a program linked with these flags must still find us.
client_rpath = get_option('prefix') == '/usr' ? [] : ['-Wl,-rpath,${library_dir}']
pkgconfig.generate(
  name: 'devmap',
  description: 'Share a memory-mapped device among processes',
  libraries: ['-L${library_dir}', '-ldevmap', client_rpath],
  extra_cflags: '${more_includes}',
  # The build tree's copy of the file needs other directories.
  unescaped_variables: {'library_dir': '${libdir}', 'more_includes': '-I${includedir}'},
  unescaped_uninstalled_variables: {
    'library_dir': meson.current_build_dir(),
    'more_includes': '-I"@0@/libdevmap/include" -I"@0@/fbdev-sim/include" -I"@0@/models/include"'.format(
      meson.project_source_root(),
    ),
  },
)

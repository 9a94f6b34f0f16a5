subdir('mapping')

ddi_exports = meson.current_source_dir() / 'exports.list'

# Nothing in the daemon calls the DDI's C functions, so all of the library has to be asked for.
# Its users do not get the DDI's headers, which would stand in for some of glibc's.
ddi = declare_dependency(
  dependencies: [os, core, fiber, dependency('dl', required: false)],
  link_args: '-Wl,--dynamic-list=' + ddi_exports,
  link_whole: static_library(
    'ddi',
    'bug.cpp',
    'caller.cpp',
    'device.cpp',
    'kernel.cpp',
    'open_node.cpp',
    'device/devinfo.cpp',
    'device/interrupts.cpp',
    'device/lifecycle.cpp',
    'device/model.cpp',
    'device/properties.cpp',
    'device/property_calls.cpp',
    'device/registers.cpp',
    'loader/crash.cpp',
    'loader/driver.cpp',
    'loader/imports.cpp',
    'services/callback.cpp',
    'services/clock.cpp',
    'services/conditions.cpp',
    'services/copy.cpp',
    'services/heap.cpp',
    'services/id_space.cpp',
    'services/kmem.cpp',
    'services/kstat.cpp',
    'services/library.cpp',
    'services/locks.cpp',
    'services/messages.cpp',
    'services/process.cpp',
    'services/resources.cpp',
    'services/sleepers.cpp',
    'services/thread.cpp',
    'services/timeouts.cpp',
    mapping_sources,
    include_directories: [ddi_include, public_include],
    dependencies: [os, core, fiber],
  ),
)

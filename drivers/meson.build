driver_options = {
  'name_prefix': '',
  'dependencies': devmap_ddi,
  'install': true,
  'install_dir': private_libdir / 'drivers',
}

crc_driver = shared_module('crc', 'crc/driver.c', 'crc/hardware.c', kwargs: driver_options)
vector_driver = shared_module('vector', 'vector/driver.c', kwargs: driver_options)
# The two drivers that properties describe.
generic_driver = shared_module(
  'generic',
  'generic/contexts.c',
  'generic/description.c',
  'generic/driver.c',
  'layout/layout.c',
  include_directories: 'layout',
  kwargs: driver_options,
)
uio_driver = shared_module(
  'uio',
  'layout/layout.c',
  'uio/buffers.c',
  'uio/contexts.c',
  'uio/files.c',
  'uio/interrupts.c',
  'uio/jobs.c',
  'uio/mappings.c',
  'uio/module.c',
  'uio/protocol.c',
  'uio/real.c',
  'uio/registers.c',
  include_directories: 'layout',
  kwargs: driver_options,
)

# The drivers that `devmap bench` and `devmap stress` load into their private daemons.
bench_driver = shared_module(
  'bench',
  'bench/bench.c',
  # The DDI fixes the entry points' signatures.
  c_args: '-Wno-unused-parameter',
  kwargs: driver_options,
)
stress_driver = shared_module('stress', 'stress/module.c', 'stress/views.c', kwargs: driver_options)

crc_example = executable('crcsum', 'crc/crcsum.c', dependencies: devmap_client)

# A plain UIO program, which `devmap demo --accelerator` runs.
muladd_jobs = executable(
  'muladd-jobs',
  'uio/example/muladd_jobs.c',
  override_options: ['b_sanitize=none'],
  install: true,
  install_dir: private_libdir / 'drivers',
)
vector_jobs = executable('vector-jobs', 'uio/example/vector_jobs.c', override_options: ['b_sanitize=none'])
install_data(
  'uio/example/muladd_jobs.c',
  'uio/example/vector_jobs.c',
  'vector/vector.h',
  install_dir: get_option('datadir') / 'doc' / 'devmap' / 'examples',
)

driver_options = {
  'name_prefix': '',
  'dependencies': devmap_ddi,
  'install': true,
  'install_dir': private_libdir / 'drivers',
}

crc_driver = shared_module('crc', 'crc/driver.c', 'crc/hardware.c', kwargs: driver_options)
generic_driver = shared_module(
  'generic',
  'generic/contexts.c',
  'generic/driver.c',
  'generic/layout.c',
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

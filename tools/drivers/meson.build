# The drivers that the tools load into their private daemons.
stress_driver = shared_module(
  'stress',
  'stress.c',
  name_prefix: '',
  dependencies: devmap_ddi,
  install: true,
  install_dir: private_libdir / 'drivers',
)
stress_device = declare_dependency(include_directories: include_directories('..'))

bench_driver = shared_module(
  'bench',
  'bench.c',
  name_prefix: '',
  # The DDI fixes the entry points' signatures.
  c_args: '-Wno-unused-parameter',
  dependencies: devmap_ddi,
  install: true,
  install_dir: private_libdir / 'drivers',
)

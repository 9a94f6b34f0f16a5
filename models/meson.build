model_include = include_directories('include')
install_headers('include/devmap/axi_lite.hpp', 'include/devmap/device_model.h', subdir: 'devmap')

muladd_model = shared_module(
  'muladd',
  'muladd/muladd.c',
  name_prefix: '',
  include_directories: model_include,
  install: true,
  install_dir: private_libdir / 'models',
)

# The user builds this one, with Verilator. docs/models.md says how.
install_data(
  'verilator/block.cpp',
  'verilator/block.v',
  install_dir: get_option('datadir') / 'doc' / 'devmap' / 'examples',
)

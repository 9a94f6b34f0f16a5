model_include = include_directories('include')
install_headers('include/devmap/axi_lite.hpp', 'include/devmap/device_model.h', subdir: 'devmap')

model_options = {
  'name_prefix': '',
  'include_directories': [model_include, include_directories('hls')],
  'install': true,
  'install_dir': private_libdir / 'models',
}
muladd_model = shared_module('muladd', 'muladd/muladd.c', kwargs: model_options)
vector_model = shared_module('vector', 'vector/vector.c', kwargs: model_options)
# muladd with jobs of 1 ms, for `devmap bench`.
bench_model = shared_module(
  'bench',
  'muladd/muladd.c',
  c_args: '-DJOB_NANOSECONDS=1000000',
  kwargs: model_options,
)

# The user builds this one, with Verilator. docs/models.md says how.
install_data(
  'verilator/block.cpp',
  'verilator/block.v',
  install_dir: get_option('datadir') / 'doc' / 'devmap' / 'examples',
)

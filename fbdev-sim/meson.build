pixman = dependency('pixman-1', include_type: 'system')

install_headers('include/devmap/fbsim.h', subdir: 'devmap')
fbsim_header = declare_dependency(include_directories: include_directories('include'))

# The hardware alone. The fuzzer compiles these again, with its own instrumentation.
fbsim_model_sources = files('model/card.cpp', 'model/raster.cpp')
fbsim_model_needs = declare_dependency(
  include_directories: [root_include, include_directories('model')],
  dependencies: [fbsim_header, pixman],
)
fbsim_model = declare_dependency(
  dependencies: fbsim_model_needs,
  link_with: static_library(
    'fbsim-model',
    fbsim_model_sources,
    dependencies: fbsim_model_needs,
    gnu_symbol_visibility: 'hidden',
  ),
)

fbsim_driver = shared_module(
  'fbsim',
  'driver/cmap.c',
  'driver/context.c',
  'driver/display.c',
  'driver/hardware.c',
  'driver/mapping.c',
  'driver/mode.c',
  'driver/module.c',
  'driver/queue.c',
  'driver/settings.c',
  'driver/statistics.c',
  'seat/console.c',
  'seat/evdev.c',
  'seat/evdev_ioctl.c',
  'seat/files.c',
  'seat/keymap.c',
  'seat/mouse.c',
  'seat/seat.c',
  'seat/stream.c',
  'seat/terminal.c',
  include_directories: ['driver', 'seat'],
  name_prefix: '',
  # The DDI fixes the entry points' signatures.
  c_args: '-Wno-unused-parameter',
  dependencies: [devmap_ddi, fbsim_model],
  install: true,
  install_dir: private_libdir / 'drivers',
)

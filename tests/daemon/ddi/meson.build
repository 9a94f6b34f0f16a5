ddi_test_drivers = [
  shared_module('capture', 'drivers/capture.c', name_prefix: '', dependencies: devmap_ddi),
  shared_module(
    'lacking',
    'drivers/lacking.c',
    name_prefix: '',
    dependencies: devmap_ddi,
    override_options: test_options,
  ),
  shared_module(
    'trial',
    'drivers/trial.c',
    'drivers/trial_bugs.c',
    'drivers/trial_device.c',
    'drivers/trial_services.c',
    'drivers/trial_threads.c',
    'drivers/trial_trees.c',
    'drivers/trial_waits.c',
    name_prefix: '',
    c_args: '-DDEBUG',
    dependencies: devmap_ddi,
    override_options: test_options,
  ),
  shared_module(
    'modern',
    'drivers/modern.cpp',
    name_prefix: '',
    dependencies: devmap_ddi,
    override_options: test_options,
  ),
]

# Some tests compile drivers themselves. The last word of each command leaves ccache out.
test_programs += {
  'ddi': {
    'sources': files(
      'bugs_test.cpp',
      'families_test.cpp',
      'missing_test.cpp',
      'module_test.cpp',
      'rig.cpp',
      'services_test.cpp',
      'toolchain_test.cpp',
    ),
    'cpp_args': [
      '-DC_COMPILER="@0@"'.format(c_compiler.cmd_array()[-1]),
      '-DCPP_COMPILER="@0@"'.format(cpp.cmd_array()[-1]),
      '-DDDI_FLAGS="@0@"'.format(' '.join(ddi_cflags)),
    ],
    'dependencies': [devmap_client],
    'depends': [devmapd, devmap_tool, ddi_test_drivers],
  },
}

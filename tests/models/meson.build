test_models = [shared_module('jobs', 'jobs.c', name_prefix: '', dependencies: devmap_ddi)]
foreach name, flags : {
  'ram': [],
  'ram-flaw-1': ['-DFLAW=1'],
  'ram-flaw-2': ['-DFLAW=2'],
  'ram-flaw-3': ['-DFLAW=3'],
  'empty': ['-Ddevmap_device_model=another_name'],
}
  test_models += shared_module(
    name,
    'ram.c',
    name_prefix: '',
    c_args: flags,
    include_directories: model_include,
  )
endforeach

test_programs += {
  'models': {
    'sources': files('../packaging/installed.cpp', 'model_test.cpp', 'tutorial_test.cpp'),
    'cpp_args': ['-DCLIENT_COMPILER="@0@"'.format(client_compiler)],
    'dependencies': [test_user],
    'depends': [devmapd, devmap_tool, libdevmap_preload, muladd_jobs, muladd_model, test_models, uio_driver],
  },
}

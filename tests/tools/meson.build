test_programs += {
  'tools': {
    'sources': files(
      'bench_test.cpp',
      'browser_test.cpp',
      'command_line_test.cpp',
      'demo_test.cpp',
      'includes_test.cpp',
      'panel_test.cpp',
      'screenshot_test.cpp',
      'stress_test.cpp',
      'view_test.cpp',
      'web.cpp',
    ),
    'dependencies': [devmap_client, libpng, live_card, json],
    'depends': [
      bench_driver,
      bench_model,
      devmap_tool,
      fbsim_driver,
      muladd_jobs,
      muladd_model,
      stress_driver,
      uio_driver,
    ],
  },
}

jam_driver = shared_module('jam', 'jam.c', name_prefix: '', dependencies: devmap_ddi)

test_programs += {
  'observe': {
    'sources': files(
      'doctor_test.cpp',
      'status_test.cpp',
      'top_test.cpp',
      'trace_test.cpp',
    ),
    'dependencies': [json, test_user],
    'depends': [devmap_tool, devmapd, fbsim_driver, generic_driver, jam_driver],
  },
}

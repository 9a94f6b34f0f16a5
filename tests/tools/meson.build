test_programs += {
  'tools': {
    'sources': files(
      'bench_test.cpp',
      'command_line_test.cpp',
      'demo_test.cpp',
      'screenshot_test.cpp',
      'stress_test.cpp',
    ),
    'dependencies': [devmap_client, libpng, live_card, dependency('nlohmann_json', include_type: 'system')],
    'depends': [devmap_tool, bench_driver, fbsim_driver, stress_driver],
  },
}

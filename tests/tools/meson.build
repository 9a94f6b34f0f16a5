test_programs += {
  'tools': {
    'sources': files(
      'command_line_test.cpp',
      'demo_test.cpp',
      'screenshot_test.cpp',
      'stress_test.cpp',
    ),
    'dependencies': [devmap_client, libpng, live_card],
    'depends': [devmap_tool, fbsim_driver, stress_driver],
  },
}

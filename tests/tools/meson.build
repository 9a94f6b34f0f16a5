test_programs += {
  'tools': {
    'sources': files(
      'stress_test.cpp',
    ),
    'dependencies': [devmap_client],
    'depends': [devmap_tool, stress_driver],
  },
}

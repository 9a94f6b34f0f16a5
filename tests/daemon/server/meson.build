test_programs += {
  'server': {
    'sources': files(
      'background_test.cpp',
      'death_test.cpp',
      'driver_option_test.cpp',
      'limit_test.cpp',
      'misbehaviour_test.cpp',
      'neighbours.cpp',
      'start_test.cpp',
      'terms_test.cpp',
    ),
    'dependencies': [test_user],
    'depends': [devmapd, devmap_tool, bench_driver, crc_driver, fbsim_driver, generic_driver, stress_driver],
  },
}

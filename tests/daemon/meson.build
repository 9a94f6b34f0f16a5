test_programs += {
  'daemon': {
    'sources': files(
      '../contract/user.cpp',
      'death_test.cpp',
      'limit_test.cpp',
      'misbehaviour_test.cpp',
      'neighbours.cpp',
      'start_test.cpp',
    ),
    'dependencies': [devmap_client, stress_device],
    'depends': [devmapd, stress_driver],
  },
}

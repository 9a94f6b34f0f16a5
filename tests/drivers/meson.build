test_programs += {
  'drivers': {
    'sources': files('crc_test.cpp', 'generic_test.cpp'),
    'dependencies': [devmap_client],
    'depends': [devmapd, crc_driver, crc_example, generic_driver],
  },
}

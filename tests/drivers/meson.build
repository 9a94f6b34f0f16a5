slot_driver = shared_module('slot', 'slot.c', name_prefix: '', dependencies: devmap_ddi)
bus_driver = shared_module('bus', 'bus.c', name_prefix: '', dependencies: devmap_ddi)
hls_model = shared_module('hls', 'hls.c', name_prefix: '', include_directories: model_include)

test_programs += {
  'drivers': {
    'sources': files(
      'bus_test.cpp',
      'crc_test.cpp',
      'generic_test.cpp',
      'poll_test.cpp',
      'uio_jobs_test.cpp',
      'uio_programs_test.cpp',
      'uio_test.cpp',
    ),
    'dependencies': [json, test_user],
    'depends': [
      bus_driver,
      crc_driver,
      crc_example,
      devmap_tool,
      devmapd,
      generic_driver,
      hls_model,
      libdevmap_preload,
      muladd_jobs,
      muladd_model,
      slot_driver,
      uio_driver,
      vector_driver,
      vector_jobs,
      vector_model,
    ],
  },
}

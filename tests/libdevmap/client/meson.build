test_programs += {
  'client': {
    'sources': files(
      'advice_test.cpp',
      'blocked_segv_test.cpp',
      'fork_race_test.cpp',
      'lock_test.cpp',
      'refusal_test.cpp',
      'shortage_test.cpp',
    ),
    # Each function is to be called by the name that the test gives.
    'cpp_args': ['-U_FILE_OFFSET_BITS', '-U_FORTIFY_SOURCE', '-Wno-deprecated-declarations'],
    'dependencies': [test_user],
    'depends': [devmapd, generic_driver, stress_driver],
  },
}

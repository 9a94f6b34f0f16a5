test_programs += {
  'fbdev-sim': {
    'sources': files('drawing_test.cpp', 'queue_test.cpp'),
    'dependencies': [fbsim_model],
  },
}

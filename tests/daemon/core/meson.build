test_programs += {
  'core': {'sources': files('pages_test.cpp', 'policy_test.cpp'), 'dependencies': [core]},
}

# The tests of the tools use a card too.
live_card = declare_dependency(
  dependencies: [devmap_client, fbsim_header],
  link_with: static_library(
    'live-card',
    'live_card.cpp',
    dependencies: [devmap_client, fbsim_header, common],
    override_options: test_options,
  ),
)

test_programs += {
  'fbdev-sim': {
    'sources': files(
      'context_test.cpp',
      'schedule_test.cpp',
      'drawing_test.cpp',
      'frame_buffer_test.cpp',
      'queue_test.cpp',
    ),
    'dependencies': [fbsim_model, live_card, json],
    'depends': [devmap_tool, fbsim_driver],
  },
}

# What the tests use without a daemon.
observe_logic = declare_dependency(
  include_directories: include_directories('..'),
  link_with: static_library(
    'observe',
    'activity.cpp',
    'text.cpp',
    include_directories: include_directories('..'),
    dependencies: os,
  ),
)

tool_sources += files(
  'chrome_trace.cpp',
  'doctor.cpp',
  'event.cpp',
  'full_screen.cpp',
  'signals.cpp',
  'snapshot.cpp',
  'status.cpp',
  'top.cpp',
  'trace.cpp',
  'trials.cpp',
)
tool_dependencies += [engine, liburing, observe_logic]

liburing = dependency('liburing', include_type: 'system')
libuv = dependency('libuv', include_type: 'system')
daemon_json = dependency('nlohmann_json', include_type: 'system')
daemon_cli = dependency('CLI11', include_type: 'system')

driver_option_sources = files('driver_option.cpp')

devmapd = executable(
  'devmapd',
  driver_option_sources,
  'access_control.cpp',
  'calls.cpp',
  'channel.cpp',
  'client.cpp',
  'control_watch.cpp',
  'descriptor_table.cpp',
  'event_loop.cpp',
  'fault_ring.cpp',
  'listener.cpp',
  'main.cpp',
  'options.cpp',
  'reception.cpp',
  'server.cpp',
  'status.cpp',
  'tracer.cpp',
  dependencies: [ddi, engine, liburing, libuv, daemon_json, daemon_cli],
  install: true,
)

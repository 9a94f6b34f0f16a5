tool_sources += files(
  'client.cpp',
  'command.cpp',
  'crowd.cpp',
  'footprint.cpp',
  'ledger.cpp',
  'mapping.cpp',
  'run.cpp',
)
tool_dependencies += [devmap_client, inspect, dependency('nlohmann_json', include_type: 'system')]

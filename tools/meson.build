cli11 = dependency('CLI11', include_type: 'system')

# Each subcommand adds its own files and dependencies.
tool_sources = files('main.cpp', 'private_daemon.cpp', 'terminal.cpp')
tool_dependencies = [cli11, os]

subdir('drivers')
subdir('stress')

devmap_tool = executable(
  'devmap',
  tool_sources,
  dependencies: tool_dependencies,
  install: true,
  install_rpath: get_option('prefix') / get_option('libdir'),
)

cli11 = dependency('CLI11', include_type: 'system')

# Each subcommand adds its own files and dependencies.
tool_sources = files('main.cpp', 'private_daemon.cpp', 'terminal.cpp')
tool_dependencies = [cli11, devmap_client, inspect, os]

libpng = dependency('libpng', include_type: 'system')
tool_sources += files('node.cpp', 'screen.cpp', 'screenshot.cpp')
tool_dependencies += libpng

tool_sources += files(
  'demo/canvas.cpp',
  'demo/demo.cpp',
  'demo/figures.cpp',
  'demo/font.cpp',
  'demo/gallery.cpp',
  'demo/landscapes.cpp',
  'demo/painters.cpp',
)
tool_dependencies += [fbsim_header, dependency('nlohmann_json', include_type: 'system')]

subdir('bench')
subdir('drivers')
subdir('observe')
subdir('run')
subdir('stress')

devmap_tool = executable(
  'devmap',
  tool_sources,
  dependencies: tool_dependencies,
  install: true,
  install_rpath: libdir_rpath,
)

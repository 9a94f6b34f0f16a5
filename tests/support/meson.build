catch2 = dependency('catch2', include_type: 'system')

support_arguments = [
  '-DDEVMAP_SOURCE_DIR="@0@"'.format(meson.project_source_root()),
  '-DDEVMAP_BUILD_DIR="@0@"'.format(meson.project_build_root()),
]

support = declare_dependency(
  compile_args: support_arguments,
  include_directories: test_include,
  dependencies: [catch2, inspect, os],
  link_with: static_library(
    'support',
    'client.cpp',
    'command.cpp',
    'daemon.cpp',
    'fault.cpp',
    'files.cpp',
    'main.cpp',
    'mode.cpp',
    'privilege.cpp',
    'process.cpp',
    'supervisor.cpp',
    'waiting.cpp',
    cpp_args: support_arguments + test_arguments,
    include_directories: test_include,
    dependencies: [catch2, inspect, os],
    override_options: test_options,
  ),
)

test_programs += {'support': {'sources': files('support_test.cpp')}}

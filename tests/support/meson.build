catch2 = dependency('catch2', include_type: 'system')

support_arguments = [
  '-DDEVMAP_SOURCE_DIR="@0@"'.format(meson.project_source_root()),
  '-DDEVMAP_BUILD_DIR="@0@"'.format(meson.project_build_root()),
]

# Catch2 compiles itself into this file, which therefore cannot share a unit with others.
test_main = static_library(
  'test-main',
  'main.cpp',
  cpp_args: test_arguments,
  dependencies: [catch2, tool_support],
  override_options: test_options,
)

support = declare_dependency(
  compile_args: support_arguments,
  dependencies: [catch2, tool_support],
  link_with: static_library(
    'support',
    'client.cpp',
    'command.cpp',
    'daemon.cpp',
    'fault.cpp',
    'files.cpp',
    'mode.cpp',
    'privilege.cpp',
    'process.cpp',
    'supervisor.cpp',
    'waiting.cpp',
    cpp_args: support_arguments + test_arguments,
    dependencies: [catch2, tool_support],
    override_options: test_options,
  ),
)

# Apart from the rest, since the preload library's tests must not link the client library.
test_user = declare_dependency(
  dependencies: devmap_client,
  link_with: static_library(
    'user',
    'user.cpp',
    cpp_args: test_arguments,
    dependencies: [devmap_client, support],
    override_options: test_options,
  ),
)

test_programs += {'support': {'sources': files('support_test.cpp')}}

# Each folder adds one program, which is run once in each mode (see support/test.h):
#
#   test_programs += {'name': {'sources': files(...), 'dependencies': [...], 'cpp_args': [...]}}
test_programs = {}
# Tests take longer to optimise than to run, and Catch2 is too large to read for each file.
test_options = ['optimization=0', 'unity=on']
test_arguments = get_option('debug') ? ['-g1'] : []
# They take longer to instrument, too. They still link with the sanitizers, for the product's sake.
if get_option('b_sanitize') != 'none'
  test_arguments += ['-fno-sanitize=all', '-DDEVMAP_SANITIZED']
endif

subdir('support')
subdir('fuzz')
subdir('daemon/core')
subdir('daemon/ddi')
subdir('daemon/mapping')
subdir('daemon/server')
subdir('drivers')
subdir('fbdev-sim')
subdir('libdevmap/client')
subdir('libdevmap/preload')
subdir('packaging')
subdir('models')
subdir('tools')

test_runners = {}
foreach name, program : test_programs
  runner = executable(
    name + '-tests',
    program['sources'],
    cpp_args: test_arguments + program.get('cpp_args', []),
    dependencies: [support] + program.get('dependencies', []),
    link_whole: test_main,
    override_options: test_options,
  )
  test_runners += {name: runner}
  foreach mode : ['once', 'uffd', 'mprotect', 'mixed', 'container']
    # Every case has a time limit of its own.
    test(
      '@0@-@1@'.format(name, mode),
      runner,
      suite: mode,
      env: {'DEVMAP_TEST_MODE': mode},
      depends: program.get('depends', []),
      timeout: 900,
    )
  endforeach
endforeach

subdir('vm')

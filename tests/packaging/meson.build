# A program that links a sanitized libdevmap needs the sanitizers' runtime.
client_compiler = c_compiler.cmd_array()[-1]
if get_option('b_sanitize') != 'none'
  client_compiler += ' -fsanitize=' + get_option('b_sanitize')
endif

test_programs += {
  'packaging': {
    'sources': files(
      'compatibility_test.cpp',
      'install_test.cpp',
      'installed.cpp',
      'recipes_test.cpp',
    ),
    'cpp_args': ['-DCLIENT_COMPILER="@0@"'.format(client_compiler)],
    'depends': [devmapd, devmap_tool, libdevmap_preload, crc_driver, fbsim_driver, generic_driver],
  },
}

# The test compiles this itself. It is named here so that the linter knows its flags.
executable('counter', 'counter.c', dependencies: devmap_client, build_by_default: false)

# The program links the preload library, so its own calls of libc go through the wrappers.
test_programs += {
  'preload': {
    'sources': files(
      'buffer_test.cpp',
      'console_test.cpp',
      'descriptor_test.cpp',
      'input_test.cpp',
      'path_test.cpp',
      'programs_test.cpp',
      'rig.cpp',
      'run_test.cpp',
      'runtime_test.cpp',
      'stream_test.cpp',
      'toolkit_test.cpp',
      'x11_test.cpp',
    ),
    # Each function is to be called by the name that the test gives.
    'cpp_args': ['-U_FILE_OFFSET_BITS', '-U_FORTIFY_SOURCE'],
    'dependencies': [
      declare_dependency(include_directories: public_include, link_with: libdevmap_preload),
      fbsim_header,
      libevdev,
      libpng,
    ],
    'depends': [crc_driver, devmap_tool, devmapd, fbsim_driver, generic_driver, libdevmap],
  },
}

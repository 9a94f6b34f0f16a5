preload_arguments = client_arguments
preload_sources = files(
  'console.cpp',
  'descriptors.cpp',
  'entry.cpp',
  'exports/control.cpp',
  'exports/directory.cpp',
  'exports/open.cpp',
  'exports/path.cpp',
  'exports/sanitizer.cpp',
  'exports/socket.cpp',
  'exports/status.cpp',
  'exports/terminal.cpp',
  'exports/transfer.cpp',
  'place.cpp',
  'stand_ins.cpp',
  'streams.cpp',
)
preload_client = [client_core]

# The library goes into programs that have no sanitizer's runtime, or another compiler's. So a
# sanitized build keeps only the checks that need none, and compiles the client again.
if get_option('b_sanitize') != 'none'
  preload_sources += client_sources
  preload_client = []
  preload_arguments += [
    '-fsanitize=undefined',
    '-fno-sanitize=vptr,nonnull-attribute',
    '-fsanitize-undefined-trap-on-error',
  ]
endif

libdevmap_preload = shared_library(
  'devmap-preload',
  preload_sources,
  cpp_args: preload_arguments,
  gnu_symbol_visibility: 'inlineshidden',
  include_directories: [root_include, public_include],
  link_whole: preload_client,
  # One wrapper that calls another must not start again from the front of the chain.
  link_args: client_link_args + ['-Wl,-Bsymbolic-functions'],
  link_depends: client_symbols,
  dependencies: client_dependencies,
  override_options: ['b_sanitize=none'],
  install: true,
  install_dir: private_libdir,
)

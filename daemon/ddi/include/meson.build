# The headers that drivers see.
ddi_include = include_directories('.')
ddi_include_dir = get_option('includedir') / 'devmap' / 'ddi'

# Many headers of illumos's are only another way to the same declarations. Those are generated.
alias_header = files('alias.h.in')
subdir('sys')
subdir('sys/fs')
subdir('vm')

ddi_defines = ['-D_KERNEL', '-D_DEFAULT_SOURCE']
# Kernel code is written for a compiler that lets pointers alias and merges tentative definitions.
ddi_cflags = ddi_defines + ['-fno-strict-aliasing', '-fcommon']
# A driver's own `open` or `index` is not to be taken for libc's.
ddi_ldflags = ['-Wl,-Bsymbolic']

devmap_ddi = declare_dependency(
  include_directories: [ddi_include, public_include],
  compile_args: ddi_cflags,
  link_args: ddi_ldflags,
)
meson.override_dependency('devmap-ddi', devmap_ddi)

# In C23, the default from GCC 15 on, `int f();` means that f takes nothing.
c_compiler = meson.get_compiler('c')
if c_compiler.get_id() == 'gcc' and c_compiler.version().version_compare('>=15')
  ddi_cflags += '-std=gnu17'
endif

pkgconfig.generate(
  name: 'devmap-ddi',
  description: 'The illumos device driver interface, for drivers that devmapd loads',
  subdirs: 'devmap/ddi',
  # The build tree's copy of the file ignores subdirs, so it gets its directories by a variable.
  unescaped_variables: {'includes': '-I${includedir}'},
  unescaped_uninstalled_variables: {
    'includes': '-I"@0@" -I"@1@" -I"@2@"'.format(
      meson.current_source_dir(),
      meson.current_build_dir(),
      meson.project_source_root() / 'libdevmap' / 'include',
    ),
  },
  extra_cflags: ['${includes}', ddi_cflags],
  libraries: ddi_ldflags,
  install_dir: get_option('libdir') / 'pkgconfig',
)

install_headers(
  'devmap/files.h',
  'devmap/jobs.h',
  'devmap/model.h',
  'devmap/properties.h',
  subdir: 'devmap',
)
install_subdir('sys', install_dir: ddi_include_dir, exclude_files: ['meson.build', 'fs/meson.build'])

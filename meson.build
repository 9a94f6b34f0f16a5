project(
  'devmap',
  'c',
  'cpp',
  version: '0.1.0',
  meson_version: '>=1.0.0',
  default_options: [
    'c_std=gnu11',
    'cpp_std=gnu++20',
    'warning_level=2',
    'buildtype=debugoptimized',
    'pkgconfig.relocatable=true',
    # Most of what a file costs is its libraries' templates, which a unit compiles once for all.
    'unity=on',
    'unity_size=100',
  ],
)

cpp = meson.get_compiler('cpp')
pkgconfig = import('pkgconfig')

add_project_arguments(
  '-D_GNU_SOURCE',
  '-DDEVMAP_VERSION="@0@"'.format(meson.project_version()),
  language: ['c', 'cpp'],
)
# Designated initialisers leave the other members zero on purpose.
add_project_arguments('-Wno-missing-field-initializers', language: ['c', 'cpp'])
# In a unity build GCC takes each source file for a header, and objects to its anonymous types.
if cpp.get_id() == 'gcc'
  add_project_arguments('-Wno-subobject-linkage', language: 'cpp')
endif

boost_context = dependency('boost', modules: ['context'], include_type: 'system')
fmt = dependency('fmt', include_type: 'system')
spdlog = dependency('spdlog', include_type: 'system')
cli11 = dependency('CLI11', include_type: 'system')
json = dependency('nlohmann_json', include_type: 'system')
liburing = dependency('liburing', include_type: 'system')
threads = dependency('threads')

# Drivers and the preload library are installed here.
private_libdir = get_option('libdir') / 'devmap'

# How an installed program finds libdevmap, even after the prefix has been moved.
libdir_rpath = '$ORIGIN'
foreach level : get_option('bindir').split('/')
  libdir_rpath = libdir_rpath / '..'
endforeach
if get_option('bindir').startswith('/')
  libdir_rpath = get_option('prefix')
endif
libdir_rpath = libdir_rpath / get_option('libdir')

# Internal headers are named from here: "daemon/core/units.h".
root_include = include_directories('.')

subdir('libdevmap')
subdir('common')
subdir('models')
subdir('daemon')
subdir('fbdev-sim')
subdir('drivers')
subdir('tools')
subdir('packaging')

# A project that has this one as a subproject finds what it would find installed.
meson.override_dependency(
  'devmap',
  declare_dependency(dependencies: [devmap_client, fbsim_header], include_directories: model_include),
)
meson.override_find_program('devmap', devmap_tool)
meson.override_find_program('devmapd', devmapd)

if get_option('tests') and not meson.is_subproject()
  subdir('tests')
endif

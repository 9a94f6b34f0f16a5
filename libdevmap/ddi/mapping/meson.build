mapping_sources = files(
  'access.cpp',
  'check.cpp',
  'cookie_pool.cpp',
  'exports.cpp',
  'fork.cpp',
  'handle.cpp',
  'map_call.cpp',
  'mapper.cpp',
  'process.cpp',
  'switch_gate.cpp',
  'umem.cpp',
  'unmap.cpp',
)

public_include = include_directories('include')
install_headers('include/devmap/client.h', subdir: 'devmap')

# The client library compiles these again with its own flags. wire/ has only headers.
os_sources = files('os/lease.cpp', 'os/socket.cpp', 'os/socket_path.cpp', 'os/userfaultfd.cpp')
os = declare_dependency(
  include_directories: root_include,
  link_with: static_library('os', os_sources, include_directories: root_include),
)

# The daemon has these too, for a driver's own accesses to a model.
processor = host_machine.cpu_family()
trap_sources = files('trap/execute.cpp', 'trap/fetch.cpp', 'trap/step.cpp', 'trap' / processor + '.cpp')

subdir('client')
subdir('preload')

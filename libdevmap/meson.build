# Internal headers are named by their folder: "os/descriptor.h".
internal_include = include_directories('.')
public_include = include_directories('include')

install_headers('include/devmap/client.h', 'include/devmap/model.h', subdir: 'devmap')

subdir('include/ddi')

subdir('os')
subdir('wire')
subdir('client')
subdir('preload')

subdir('core')
subdir('fiber')
subdir('engine')
subdir('ddi')

install_man('man/devmap.1', 'man/devmapd.1', 'man/libdevmap.3')
foreach call : ['open', 'mmap', 'ioctl', 'munmap', 'mprotect', 'madvise', 'mremap']
  install_symlink(f'devmap_@call@.3', pointing_to: 'libdevmap.3', install_dir: get_option('mandir') / 'man3')
endforeach

# bash-completion loads the file that has the command's name.
completions = get_option('datadir') / 'bash-completion' / 'completions'
install_data('completion.bash', rename: 'devmap', install_dir: completions)
install_symlink('devmapd', pointing_to: 'devmap', install_dir: completions)

# Distributions keep their units in lib. Under ~/.local, systemd looks in share alone.
configure_file(
  input: 'devmapd.service.in',
  output: 'devmapd.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: (get_option('prefix') == '/usr' ? 'lib' : get_option('datadir')) / 'systemd' / 'user',
)

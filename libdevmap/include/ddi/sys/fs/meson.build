configure_file(
  input: alias_header,
  output: 'snode.h',
  copy: true,
  install_dir: ddi_include_dir / 'sys' / 'fs',
)

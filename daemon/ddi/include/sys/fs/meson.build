configure_file(
  input: alias_header,
  output: 'snode.h',
  configuration: {'NAME': 'snode'},
  install_dir: ddi_include_dir / 'sys' / 'fs',
)

foreach name : [
  'as',
  'faultcode',
  'hat',
  'page',
  'seg',
  'seg_dev',
  'seg_enum',
  'seg_kmem',
]
  configure_file(
    input: alias_header,
    output: name + '.h',
    configuration: {},
    install_dir: ddi_include_dir / 'vm',
  )
endforeach

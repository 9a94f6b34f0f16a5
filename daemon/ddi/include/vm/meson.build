foreach name : [
  'anon',
  'as',
  'faultcode',
  'hat',
  'page',
  'seg',
  'seg_dev',
  'seg_enum',
  'seg_kmem',
  'seg_kp',
  'seg_vn',
  'vpage',
]
  configure_file(
    input: alias_header,
    output: name + '.h',
    configuration: {'NAME': name},
    install_dir: ddi_include_dir / 'vm',
  )
endforeach

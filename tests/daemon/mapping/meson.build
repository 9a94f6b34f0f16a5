probes = []
foreach name, entries : {
  'probe-bare': 0,
  'probe': 1,
  'probe-segmap': 2,
  'probe-mmap': 3,
  'probe-ddi-segmap': 4,
  'probe-segmap-setup': 5,
}
  probes += shared_module(
    name,
    'probe.c',
    'probe_script.c',
    name_prefix: '',
    c_args: '-DPROBE_ENTRIES=@0@'.format(entries),
    dependencies: devmap_ddi,
  )
endforeach

test_programs += {
  'contract': {
    'sources': files(
      'context_test.cpp',
      'fault_test.cpp',
      'fork_test.cpp',
      'forms_' + processor + '.cpp',
      'instruction_test.cpp',
      'load_test.cpp',
      'mailbox_test.cpp',
      'mmap_test.cpp',
      'rig.cpp',
      'signal_test.cpp',
      'stopped_test.cpp',
      'switch_test.cpp',
      'trap_test.cpp',
      'unmap_test.cpp',
    ),
    'dependencies': [test_user, zydis],
    'depends': [devmapd, stress_driver, probes],
  },
}

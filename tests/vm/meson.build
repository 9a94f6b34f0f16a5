edu_client = executable('edu-client', 'edu_client.c', dependencies: devmap_client)

test(
  'vm',
  find_program('run.sh'),
  args: [
    meson.project_build_root(),
    devmapd,
    devmap_tool,
    edu_client,
    generic_driver,
    stress_driver,
    probes,
    test_runners['contract'],
  ],
  suite: 'vm',
  timeout: 1800,
)

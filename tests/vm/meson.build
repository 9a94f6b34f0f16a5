edu_client = executable('edu-client', 'edu_client.c', dependencies: devmap_client)
hardware_client = executable('hardware-client', 'hardware_client.c', dependencies: devmap_client)
uio_client = executable('uio-client', 'uio_client.c')

guest_files = [
  devmapd,
  devmap_tool,
  libdevmap,
  edu_client,
  hardware_client,
  uio_client,
  libdevmap_preload,
  bus_driver,
  generic_driver,
  uio_driver,
  stress_driver,
  test_runners['contract'],
] + probes
alias_target('guest-files', guest_files)

# As plain paths, since Meson would not run a test that is given another machine's programs.
guest_paths = []
foreach file : guest_files
  guest_paths += file.full_path()
endforeach

test(
  'vm',
  find_program('run.sh'),
  args: [meson.project_build_root(), host_machine.cpu_family(), guest_paths],
  depends: guest_files,
  suite: 'vm',
  timeout: 1800,
)

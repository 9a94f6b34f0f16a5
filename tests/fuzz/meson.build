# libFuzzer comes with clang alone. tools/scripts/fuzz.sh builds these and runs them.
if cpp.get_id() != 'clang'
  subdir_done()
endif

# The code under test is compiled again here, with the instrumentation.
fuzzers = {
  'card': {'sources': fbsim_model_sources, 'dependencies': fbsim_model_needs},
  'mailbox': {'sources': [mailbox_reader_sources, decode_sources], 'dependencies': [os, zydis]},
  'message': {'dependencies': os},
  'option': {'sources': driver_option_sources, 'dependencies': [os, fmt]},
}
fuzz_arguments = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all']

foreach name, fuzzer : fuzzers
  executable(
    name + '-fuzzer',
    name + '_fuzzer.cpp',
    fuzzer.get('sources', []),
    cpp_args: fuzz_arguments + ['-g1'],
    link_args: fuzz_arguments,
    dependencies: fuzzer['dependencies'],
    override_options: ['optimization=1', 'b_sanitize=none'],
    build_by_default: false,
  )
endforeach

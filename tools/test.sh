#!/usr/bin/env bash
# Installs the missing packages, builds devmap, and runs every test in every mode.
#
#     [DEVMAP_BUILD=DIRECTORY] [DEVMAP_TEST_X11=1] [DEVMAP_TEST_VM=1] [DEVMAP_TEST_VERILATOR=1] \
#         [DEVMAP_TEST_BROWSER=1] [DEVMAP_SKIP_MODES="MODE..."] tools/test.sh [MESON_OPTION]...
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/scripts/common.sh"

build=${DEVMAP_BUILD:-$root/build}

install_packages build library test ${DEVMAP_TEST_X11:+x11} ${DEVMAP_TEST_BROWSER:+browser} \
    ${DEVMAP_TEST_VM:+vm} ${DEVMAP_TEST_VERILATOR:+verilog}
[[ -f $build/build.ninja ]] || set -- -Ddebug=false "$@"
configure "$build" -Dtests=true "$@"
rm -f "$build/meson-logs/testlog.json"
compile "$build"

export UBSAN_OPTIONS=${UBSAN_OPTIONS:-halt_on_error=1:print_stacktrace=1}
left_out=()
for mode in ${DEVMAP_SKIP_MODES:-}; do left_out+=(--no-suite "$mode"); done
status=0
meson test -C "$build" --no-rebuild --print-errorlogs "${left_out[@]}" || status=$?
"$root/tests/support/tally.sh" "$build"
exit "$status"

#!/usr/bin/env bash
# Installs the missing packages, builds devmap, and runs every test in every mode.
#
#     [DEVMAP_BUILD=DIRECTORY] [DEVMAP_SKIP_MODE=MODE] tools/test.sh [MESON_OPTION]...
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/scripts/common.sh"

build=${DEVMAP_BUILD:-$root/build}

install_packages build test
[[ -f $build/build.ninja ]] || set -- -Ddebug=false "$@"
configure "$build" -Dtests=true "$@"
rm -f "$build/meson-logs/testlog.json"
compile "$build"

export UBSAN_OPTIONS=${UBSAN_OPTIONS:-halt_on_error=1:print_stacktrace=1}
status=0
meson test -C "$build" --no-rebuild --print-errorlogs --no-suite="${DEVMAP_SKIP_MODE:-none}" || status=$?
"$root/tests/support/tally.sh" "$build"
exit "$status"

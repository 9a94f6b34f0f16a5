#!/usr/bin/env bash
# Compares what a build exports with the lists in symbols/, or with --update writes them anew.
# Programs and drivers depend on each name, so one that has been released can never go.
#
#     tests/packaging/symbols.sh BUILD_DIRECTORY [--update]
set -euo pipefail

build=${1:?usage: $0 BUILD_DIRECTORY [--update]}
lists=$(dirname "$0")/symbols

exports_of() {
    # A sanitizer's and the linker's own names are not ours.
    local others='^(__odr_asan|_end$|_edata$|__bss_start$)'
    # A program also exports its copies of its libraries' variables and templates.
    [[ $1 == *.so ]] || others+='|@|^_Z|^__(asan|ubsan|sanitizer)_'
    nm --dynamic --defined-only --format=just-symbols "$1" | grep -vE "$others" | LC_ALL=C sort
}

status=0
for file in libdevmap/client/libdevmap.so libdevmap/preload/libdevmap-preload.so daemon/devmapd; do
    list=$lists/$(basename "$file" .so).txt
    [[ ${2:-} != --update ]] || exports_of "$build/$file" >"$list"
    diff -u "$list" <(exports_of "$build/$file") || status=1
done
((status == 0)) || echo "If the change is meant, run: $0 $build --update"
exit "$status"

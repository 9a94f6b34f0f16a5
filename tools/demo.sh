#!/usr/bin/env bash
# Installs the missing packages, builds devmap, and runs `devmap demo`.
#
#     tools/demo.sh [OPTION OF devmap demo]...
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/scripts/common.sh"

build=${DEVMAP_BUILD:-$root/build}

install_packages build library
[[ -f $build/build.ninja ]] || configure "$build" -Dtests=false -Ddebug=false
compile "$build" tools/devmap daemon/devmapd fbdev-sim/fbsim.so
[[ " $* " != *" --accelerator "* ]] ||
    compile "$build" drivers/uio.so drivers/muladd-jobs models/muladd.so libdevmap/preload/libdevmap-preload.so
exec "$build/tools/devmap" demo "$@"

#!/usr/bin/env bash
# Runs each libFuzzer target for a time. What they learn, and any input that fails, stays in
# build-clang/fuzz.
#
#     tools/scripts/fuzz.sh [SECONDS [NAME]...]        for example: tools/scripts/fuzz.sh 600 card
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

seconds=${1:-60}
# To libFuzzer, no time means for ever.
[[ $seconds =~ ^[1-9][0-9]*$ ]] || { echo "usage: $0 [SECONDS [NAME]...]" >&2 && exit 2; }
names=("${@:2}")
((${#names[@]} > 0)) || mapfile -t names < <(basename -s _fuzzer.cpp "$root"/tests/fuzz/*_fuzzer.cpp)

install_packages build library test
configure_with_clang
cd "$clang_build" || exit

status=0
for name in "${names[@]}"; do
    ninja --quiet "tests/fuzz/$name-fuzzer"
    mkdir -p "fuzz/$name"
    if "tests/fuzz/$name-fuzzer" -max_total_time="$seconds" -timeout=60 \
        -artifact_prefix="$clang_build/fuzz/$name-" "fuzz/$name" 2>"fuzz/$name.log"; then
        echo "$name: $(tail -n 1 "fuzz/$name.log")"
    else
        tail -n 80 "fuzz/$name.log"
        status=1
    fi
done
exit "$status"

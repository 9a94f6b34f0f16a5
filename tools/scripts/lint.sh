#!/usr/bin/env bash
# Runs clang-format and clang-tidy on the C and C++ code, shellcheck on the scripts and TypeScript's
# checker on the viewer's page, and checks that includes are complete and in the right direction.
#
#     tools/scripts/lint.sh [FILE OR FOLDER]...        the default is everything
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

(($# > 0)) || set -- "$root"/{.ci,common,daemon,drivers,fbdev-sim,libdevmap,models,packaging,tests,tools}
all_files=$(realpath -e "$@" | xargs -d '\n' -I {} find {} -type f)

files_matching() {
    grep -E "$1" <<<"$all_files" || true
}

chosen_sources() {
    files_matching '\.(c|cpp)$' | xargs -r -d '\n' realpath --relative-to="$root"
}

# A unity build hides a missing #include, so each file of the product is also parsed on its own.
parse_apart() {
    local names unit command
    names=$(chosen_sources)
    [[ -n $names ]] || return 0
    jq -r 'unique_by(.file)[] | select(.file | startswith("tests/") | not) | .file, (.command | sub(" -MD .*"; ""))' \
        compile_commands.json | while read -r unit && read -r command; do
        sed -E 's/^#include *<(.*)>$/\1/' "$unit" | { grep -F "$names" || true; } | while read -r file; do
            printf '%s -w -fsyntax-only %q\0' "$command" "$file"
        done
    done | xargs -r -0 -n 1 -P "$(nproc)" bash -c
}

# Reading the libraries' headers is most of what clang-tidy does, so it takes the build's units and
# not single files. These are the units that hold a chosen file.
chosen_units() {
    local unit names
    names=$(chosen_sources)
    jq -r 'unique_by(.file)[].file' compile_commands.json | while read -r unit; do
        if [[ -n $names ]] && { echo "$unit" && cat "$unit"; } | grep -F "$names" >/dev/null; then echo "$unit"; fi
    done
}

tidy() {
    cp "$root/tests/.clang-tidy" tests/ # It looks for its settings beside the unit.
    chosen_units | xargs -r -d '\n' -n 1 -P "$(nproc)" clang-tidy-19 --quiet -p . 2>&1 |
        sed -E '/^[0-9]+ warnings? generated/d'
}

# The guest's kernel module is in no unit.
tidy_module() {
    local headers includes=() folder
    headers=/usr/src/linux-headers-$(kernel_release)
    for folder in {"${headers%-cloud-amd64}-common","$headers"}/{arch/x86/,}include{,/uapi,/generated,/generated/uapi}; do
        includes+=(-isystem "$folder")
    done
    files_matching '/tests/vm/module/.*\.c$' | xargs -r -d '\n' -I {} clang-tidy-19 --quiet {} -- -nostdinc -w \
        -D__KERNEL__ -DMODULE -DKBUILD_MODNAME='"module"' "${includes[@]}" \
        -include linux/kconfig.h -include linux/compiler_types.h
}

# Nor are the files for the other processor.
tidy_aarch64() {
    files_matching 'aarch64\.cpp$' | xargs -r -d '\n' -I {} clang-tidy-19 --quiet {} -- \
        --target=aarch64-linux-gnu -std=gnu++20 -D_GNU_SOURCE -I "$root"
}

# Nor is the Verilog example's glue.
tidy_verilog() {
    [[ -n $(files_matching '/models/verilator/|\.hpp$') ]] || return 0
    verilator --cc -Wall --Mdir verilated "$root/models/verilator/block.v" &&
        clang-tidy-19 --quiet --header-filter='/models/include/' "$root/models/verilator/block.cpp" -- -std=gnu++14 \
            -I "$root/models/include" -isystem verilated -isystem "$(verilator --getenv VERILATOR_ROOT)/include"
}

install_packages build library test lint
configure_with_clang
cd "$clang_build" || exit

status=0
files_matching '\.(c|h|cpp|hpp)$' | xargs -r -d '\n' clang-format-19 --dry-run --Werror || status=1
files_matching '(\.sh|\.bash|/\.ci/run)$' | xargs -r -d '\n' shellcheck -x -P "$root" || status=1
files_matching '/jsconfig\.json$' | xargs -r -d '\n' -n 1 tsc --project || status=1
"$root/tools/scripts/check_includes.sh" || status=1
parse_apart || status=1
tidy || status=1
tidy_module || status=1
tidy_aarch64 || status=1
tidy_verilog || status=1
exit "$status"

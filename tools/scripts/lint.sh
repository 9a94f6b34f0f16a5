#!/usr/bin/env bash
# Runs clang-format and clang-tidy on the C and C++ code, and shellcheck on the scripts.
#
#     tools/scripts/lint.sh [FILE OR FOLDER]...        the default is everything
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

(($# > 0)) || set -- "$root"/{.ci,common,daemon,drivers,fbdev-sim,libdevmap,packaging,tests,tools}
all_files=$(realpath -e "$@" | xargs -d '\n' -I {} find {} -type f)

files_matching() {
    grep -E "$1" <<<"$all_files" || true
}

build_tidy_plugin() {
    local source=$root/tools/scripts/own_code_only.cpp
    export TIDY_PLUGIN=$clang_build/own_code_only.so
    [[ $TIDY_PLUGIN -nt $source ]] ||
        clang++-19 -shared -fPIC -isystem "$(llvm-config-19 --includedir)" "$source" -o "$TIDY_PLUGIN"
}

# Prints a command for each of the chosen files that the build compiles, with the build's flags.
tidy_commands() {
    files_matching '\.(c|cpp)$' | xargs -r -d '\n' realpath --relative-to=. |
        jq -Rrn --slurpfile database compile_commands.json --arg root "$root" '
            [inputs] as $chosen | $database[0] | unique_by(.file)[] | select(.file | IN($chosen[]))
            | (.command | sub("^[^ ]+ "; "")) as $flags
            | if .file | endswith(".c")
              then "clang-tidy-19 --quiet \(.file | @sh) -- \($flags | sub(" -c .*"; ""))"
              else "\($root | @sh)/tools/scripts/precompile.sh clang-tidy-19 \($flags)" end'
}

tidy() {
    tidy_commands | xargs -r -d '\n' -n 1 -P "$(nproc)" sh -c 2>&1 | sed -E '/^[0-9]+ warnings? generated/d'
}

install_packages build test lint
configure_with_clang
cd "$clang_build" || exit
build_tidy_plugin

status=0
files_matching '\.(c|h|cpp)$' | xargs -r -d '\n' clang-format-19 --dry-run --Werror || status=1
files_matching '(\.sh|\.bash|/\.ci/run)$' | xargs -r -d '\n' shellcheck -x -P "$root" || status=1
tidy || status=1
exit "$status"

#!/usr/bin/env bash
# Runs a compiler with common_headers.h precompiled, since parsing those is most of a file's cost.
# Meson would precompile them for each target; this does it once for each set of flags that matter.
#
#     CXX="tools/scripts/precompile.sh g++" meson setup ...
#
# The compiler may be clang-tidy-N, with a compiler's arguments. $TIDY_PLUGIN is then loaded.
# $PRECOMPILE_FOR is a pattern that limits which files get the header.
set -euo pipefail

tool=$1
shift
# Meson's own probes of the compiler go straight through.
# shellcheck disable=SC2053 # The variable is a pattern.
[[ ${*: -1} == ${PRECOMPILE_FOR:-*.cpp} && " $* " == *" -MD "* ]] || exec "$tool" "$@"

source=${*: -1}
compiler=${tool/clang-tidy/clang++}
[[ $source != */tests/*_test.cpp ]] || set -- -DWITH_CATCH "$@"
flags=()
for argument; do
    case $argument in
    -f* | -O* | -g* | -m* | -std=* | -pthread | -[DU]_* | -DNDEBUG | -DWITH_CATCH | -I*/include/ddi) flags+=("$argument") ;;
    esac
done

directory=precompiled/$(cksum <<<"$compiler ${flags[*]}" | cut -d ' ' -f 1)
header=$directory/common_headers.h
mkdir -p "$directory"
(
    flock 9
    original=$(dirname "$0")/common_headers.h
    # The DDI's headers stand in for some of libc's, so they can be in it too.
    ddi=$(dirname "$0")/../../daemon/ddi/include
    if [[ $original -nt $header.gch || -n $(find "$ddi" -newer "$header.gch" -print -quit) ]]; then
        [[ $compiler != clang* ]] || flags+=(-fpch-instantiate-templates)
        cp "$original" "$header"
        "$compiler" "${flags[@]}" -x c++-header "$header" -o "$header.gch"
    fi
) 9>"$directory/lock"

if [[ $tool == clang-tidy* ]]; then
    exec "$tool" --quiet --load="$TIDY_PLUGIN" "$source" -- -include-pch "$header.gch" "${@:1:$#-1}"
fi
exec "$tool" -include "$header" "$@"

#!/usr/bin/env bash
# Checks that the public headers still give each structure the layout, and each constant the value,
# that abi.txt records. Compiled programs and drivers depend on every line, so none may ever change.
# With --update, adds what is new in the headers.
#
#     tests/packaging/abi.sh [--update]        with pkg-config leading to an installed copy
set -euo pipefail
export LC_ALL=C

pinned=$(dirname "$(realpath "$0")")/abi.txt
headers=$(realpath "$(pkg-config --variable=includedir devmap)/devmap")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

find "$headers" -name '*.h' | sort | sed -E "s|^$headers/ddi/(.*)|#include <\1>|; s|^/.*/(.*)|#include <devmap/\1>|" >all.c
echo 'void here(void) {}' >>all.c
read -ra flags < <(pkg-config --cflags devmap-ddi)
gcc -shared -fPIC -g3 -fno-eliminate-unused-debug-types "${flags[@]}" all.c -o all.so

ask_gdb() {
    local commands=()
    while read -r line; do commands+=(-ex "$line"); done
    gdb -q -nx -batch -ex 'set width 0' -ex 'list here' "${commands[@]}" -ex echo all.so 2>/dev/null
}

# "struct cb_ops", "enum x" and typedef names, of our files alone.
echo 'info types' | ask_gdb |
    awk '/^File / { ours = /\/devmap\/(ddi\/(sys|vm)\/)?[a-z_]*\.h:$/ } ours && sub(/^[0-9]+:\t/, "") && sub(/;$/, "") {
        if (!/^typedef /) print; else if (match($0, /[A-Za-z_0-9]+$/)) print substr($0, RSTART) }' >types

# A line for each type's size, each member's offset and size, and each enumerator's value.
layouts() {
    sed 's/.*/echo @&\\n\nprint sizeof(&)\nptype \/o &/' types | ask_gdb | awk '
        sub(/^@/, "") { type = $0; next }
        sub(/^\$[0-9]+ = /, "") && $0 != "0" { print type ": " $0 " bytes" }
        /^\/\* +[0-9]+.*;$/ {
            member = $0
            sub(/.*\*\/ +/, "", member); sub(/\)\(.*|\[.*|( : [0-9]+)?;$/, "", member); sub(/.*[ *]/, "", member)
            place = $0
            sub(/\*\/.*/, "", place); gsub(/[\/* ]/, "", place); sub(/\|/, " size ", place)
            print type ": " member " at " place
        }
        sub(/^type = enum [^{]*\{/, "") && sub(/\}$/, "") {
            value = -1
            for (i = 1; i <= split($0, items, ", "); i++) {
                value = split(items[i], sides, " = ") == 2 ? sides[2] : value + 1
                print sides[1] " = " value
            }
        }'
}

# Those of our macros that are whole numbers. The revisions are meant to go up.
constants() {
    grep -rhoP '^#\s*define \K\w+(?= +\S)' "$headers" | grep -vx -e DEVMAP_DDI_ABI -e DEVMAP_DEVICE_MODEL_REV | sort -u |
        sed 's/.*/echo @&\\n\nprint\/d (long long)(&)/' | ask_gdb |
        awk 'sub(/^@/, "") { name = $0 } sub(/^\$[0-9]+ = /, "") { print name " = " $0 }'
}

{ layouts && constants; } | sort -u >present
[[ ${1:-} != --update ]] || sort -u -o "$pinned" "$pinned" present
comm -23 "$pinned" present | sed 's/^/broken: /' >report
comm -13 "$pinned" present | sed 's/^/new, and to be added with --update: /' >>report
cat report
[[ ! -s report ]]

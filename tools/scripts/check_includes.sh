#!/usr/bin/env bash
# Checks that includes point one way: a file may include its own folder, and what its row names.
# docs/architecture.md says why. The longest folder that matches a file is its row.
set -euo pipefail
cd "${1:-$(dirname "$0")/../..}"

rules='
libdevmap/include
libdevmap/os
libdevmap/wire      libdevmap/os
libdevmap/trap      libdevmap/os libdevmap/wire
libdevmap/client    libdevmap/os libdevmap/wire libdevmap/trap
libdevmap/preload   libdevmap/os libdevmap/wire libdevmap/client
common              libdevmap/os
daemon/core
daemon/os           libdevmap/os common
daemon/fiber        libdevmap/os common daemon/os daemon/core
daemon/decode       libdevmap/wire
daemon/engine       libdevmap/os common daemon/os daemon/core daemon/fiber daemon/decode libdevmap/wire
daemon/model        libdevmap/os libdevmap/trap daemon/os daemon/fiber daemon/decode
daemon/ddi/include
daemon/ddi          libdevmap/os common daemon/os daemon/core daemon/fiber
daemon/mapping      libdevmap/os common daemon/os daemon/core daemon/fiber daemon/ddi
daemon/server       libdevmap/os common daemon libdevmap/wire
drivers
fbdev-sim
models
tools/devmap        libdevmap/os common libdevmap/wire libdevmap/preload/entry.h daemon/core/units.h daemon/core/counts.h daemon/core/trace.h drivers/bench/bench.h drivers/stress/stress.h fbdev-sim/driver/tool_interface.h
'

# shellcheck disable=SC2016 # The dollars are awk's.
find . \( -path './build*' -o -path ./tests -o -path ./subprojects \) -prune -o \
    \( -name '*.[ch]' -o -name '*.cpp' \) -printf '%P\0' | sort -z | RULES=$rules xargs -0 awk '
    function is_in(path, place) { return path == place || index(path, place "/") == 1 }
    function complain(why) { print FILENAME ":" FNR ": " why; status = 1 }
    FNR == 1 {
        row = ""; folder = ""
        for (i = split(ENVIRON["RULES"], rows, "\n"); i > 0; i--)
            if (split(rows[i], places) && is_in(FILENAME, places[1]) && length(places[1]) > length(folder)) {
                row = rows[i]; folder = places[1]
            }
        if (row == "") complain("its folder has no row in check_includes.sh")
    }
    /^ *# *include *"/ {
        split($0, parts, "\"")
        # A plain name is a file beside this one, or a driver includes its own model.
        is_allowed = parts[2] !~ /\//
        for (i = split(row, places); i > 0; i--) is_allowed = is_allowed || is_in(parts[2], places[i])
        if (!is_allowed || parts[2] ~ /\.\./) complain(folder " may not include " parts[2])
    }
    /^ *# *include *<(boost|CLI|fmt|nlohmann|spdlog)\// && is_in(FILENAME, "libdevmap") {
        complain("libdevmap runs in other programs, and may use no library but libc")
    }
    END { exit status }'

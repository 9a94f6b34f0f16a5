#!/bin/sh
# Adds up the test cases of the last `meson test` in each build directory given.
# Lists the failures and skips, then prints "N passed, N failed, N skipped". Fails if any failed.
# If $DEVMAP_EXPECTED_SKIPS is set, a skip that does not match that regular expression is a failure.
set -eu

[ $# -gt 0 ] || { echo "usage: $0 BUILD_DIRECTORY..." >&2; exit 2; }
for build; do
    shift
    set -- "$@" "$build/meson-logs/testlog.json"
done

# Meson writes one line of JSON for each program, with its output in one string.
awk '
function field(name) {
    match($0, "\"" name "\": \"[^\"]*")
    return substr($0, RSTART + length(name) + 5, RLENGTH - length(name) - 5)
}
function is_expected(skip) {
    return !("DEVMAP_EXPECTED_SKIPS" in ENVIRON) || skip ~ ENVIRON["DEVMAP_EXPECTED_SKIPS"]
}
function count_skip(skip) {
    if (is_expected(skip)) { skipped++; print skip } else { failed++; print "FAILED, as it may not be " skip }
}
{
    output = $0
    sub(/.*"stdout": "/, "", output)
    lines = split(output, line, /\\n/)
    cases = failures = 0
    for (i = 1; i <= lines; i++) {
        if (line[i] !~ /^(ok|FAILED|skipped) +[0-9]+\.[0-9]+ s  /) continue
        cases++
        if (line[i] ~ /^ok/) { passed++; continue }
        if (line[i] ~ /^FAILED/) { failures++; print line[i] } else count_skip(line[i])
    }
    failed += failures

    # A program that died, and one that is no Catch2 program, count as one case.
    result = field("result")
    if (result == "SKIP") count_skip("skipped " field("name"))
    else if (result != "OK") { if (!failures) { failed++; print result " " field("name") } }
    else if (!cases && output !~ /^0 passed/) passed++
}
END {
    printf "%d passed, %d failed, %d skipped\n", passed, failed, skipped
    exit (failed > 0 || NR == 0)
}' "$@"

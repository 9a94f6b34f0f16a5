#!/bin/sh
# The virtual machine's /init. It prints a line for each case, as the other test programs do.
# The kernel's command line gives it $build and $bar_seconds.
PATH=/bin:${build:?}/tools:$build/daemon:$build/tests/vm

# check NAME COMMAND...
check() {
    name=$1
    shift
    start=$(date +%s)
    if "$@" >/tmp/output 2>&1; then verdict=ok; else verdict=FAILED; fi
    printf '%-7s %2d.00 s  %-9s  %s\n' $verdict $(($(date +%s) - start)) vm "$name"
    sed 's/^/    /' /tmp/output
}

as_nobody() {
    # shellcheck disable=SC2016 # The dollars are for that user's shell.
    start-stop-daemon -S -c nobody -n nothing -a /bin/sh -- -c 'exec "$0" "$@"' "$@"
}

# Each case gives up root by itself, unless it is about what root may do.
# run_contract CASES MODE...
run_contract() {
    cases=$1
    shift
    for mode; do DEVMAP_TEST_MODE=$mode "$build/tests/contract-tests" "$cases" || return; done
    echo "The guest has finished."
}

run_cases() {
    if [ "$(uname -m)" = aarch64 ]; then
        check "devmap stress passes on aarch64" as_nobody devmap stress --engine mixed --seconds 5
        run_contract '*' uffd mprotect
        return
    fi
    for engine in uffd mprotect mixed; do
        check "devmap stress passes on Linux $(uname -r) with --engine $engine" \
            as_nobody devmap stress --engine $engine --seconds 10
    done
    # shellcheck source=tests/vm/hardware.sh
    . /hardware.sh
    # Some of those crash QEMU's x86 emulation. They are tried on the real processor.
    run_contract '~random instructions*' uffd
}

/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
echo 'nobody:x:65534:65534::/tmp:/bin/sh' >/etc/passwd
run_cases
poweroff -f

#!/bin/sh
# The virtual machine's /init. It prints a line for each case, as the other test programs do.
# The kernel's command line gives it $build.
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

# share_edu CLIENT_ARGUMENT PROPERTIES
share_edu() {
    export DEVMAP_SOCKET=/tmp/edu.socket
    devmapd --background --pid-file /tmp/edu.pid --check --driver "generic,reg=@$edu,node=edu,$2" || return
    edu-client "$1"
    result=$?
    kill "$(cat /tmp/edu.pid)" && return $result
}

edu_is_mixed_up() {
    share_edu "$@" 2>&1 | grep "another's value"
}

run_contract() {
    for mode; do DEVMAP_TEST_MODE=$mode "$build/tests/contract-tests" || return; done
    echo "The guest has finished."
}

run_cases() {
    if [ "$(uname -m)" = aarch64 ]; then
        check "devmap stress passes on aarch64" devmap stress --engine mixed --seconds 5
        run_contract uffd mprotect
        return
    fi
    for engine in uffd mprotect mixed; do
        check "devmap stress passes on Linux $(uname -r) with --engine $engine" \
            devmap stress --engine $engine --seconds 10
    done
    check "Processes keep their own values in a PCI device's 32-bit register" \
        share_edu liveness context=0x4:4
    check "They see each other's if the register is left out of the context" \
        edu_is_mixed_up liveness context=0x0:4
    check "Processes keep their own 64-bit DMA registers, since a switch waits for the transfer" \
        share_edu dma width=8,context=0x80:24,busy=0x98:1,wait_ms=10000
    check "They see each other's if the switch does not wait" \
        edu_is_mixed_up dma width=8,context=0x80:24
    run_contract uffd
}

if [ $$ != 1 ]; then
    run_cases
    exit
fi

/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
echo 'nobody:x:65534:65534::/tmp:/bin/sh' >/etc/passwd
if identity=$(grep -l 0x11e8 /sys/bus/pci/devices/*/device); then
    export edu="${identity%/*}/resource0"
    chown nobody "$edu"
fi
su -m nobody -c /init
poweroff -f

#!/usr/bin/env bash
# Boots Debian's kernel (6.1 on Debian 12) in QEMU, with no network and no need of KVM, and runs
# guest.sh there. The kernel package is unpacked in the build directory, and never installed.
#
#     DEVMAP_TEST_VM=1 meson test -C build --suite vm -v
#
# $DEVMAP_TEST_KERNEL names another kernel image. Meson passes BUILD_DIRECTORY FILE...
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/../../tools/scripts/common.sh"

build=$(realpath "$1")
shift

skip() {
    echo "skipped  0.00 s  vm         devmap works in a virtual machine: $1"
    exit 0
}

fetch_kernel() {
    local package
    package=$(apt-cache depends linux-image-cloud-amd64 | awk '$1 ~ /:$/ && $2 ~ /^linux-image/ { print $2; exit }')
    (cd "$work" && apt-get download -q "$package")
    dpkg-deb --fsys-tarfile "$work"/linux-image-*.deb | tar -xO --wildcards './boot/vmlinuz-*' >"$work/kernel"
    mv "$work/kernel" "$kernel"
}

# Each file has the same path in the guest as here, so that our programs find each other.
make_initramfs() {
    local file image=$work/image
    umask 022
    mkdir -p "$image"/{dev,etc,proc,sys,tmp}
    chmod 1777 "$image/tmp"
    {
        realpath -s "$@" "$build/common/build-tree" "$root/meson.build"
        ldd "$@" | grep -oP '/.*(?= \(0x)' | xargs -d '\n' realpath -s
    } | sort -u | while read -r file; do install -D "$file" "$image$file"; done
    install -D /bin/busybox "$image/bin/busybox"
    ln -s busybox "$image/bin/sh"
    install "$root/tests/vm/guest.sh" "$image/init"
    (cd "$image" && find . | cpio --quiet -o -H newc -R 0:0) >"$work/initramfs"
}

[[ ${DEVMAP_TEST_VM:-} == 1 ]] || skip "optional: set DEVMAP_TEST_VM=1"
[[ $(uname -m) == x86_64 ]] || skip "the guest is x86-64, and this build is not"
! ldd "$@" | grep libasan >/dev/null || skip "sanitizers are too slow under emulation"

install_packages vm
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
kernel=${DEVMAP_TEST_KERNEL:-$build/tests/vm/kernel}
[[ -f $kernel || -n ${DEVMAP_TEST_KERNEL:-} ]] || fetch_kernel
make_initramfs "$@"

qemu-system-x86_64 -accel tcg -cpu max -smp 2 -m 1G -nic none -device edu \
    -display none -monitor none -serial stdio -no-reboot \
    -kernel "$kernel" -initrd "$work/initramfs" \
    -append "console=ttyS0 quiet no_timer_check panic=-1 mitigations=off build=\"$build\"" </dev/null |
    sed -u 's/\r//' | tee "$work/console"
grep -q '^The guest has finished' "$work/console" && ! grep -q '^FAILED' "$work/console"

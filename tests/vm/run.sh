#!/usr/bin/env bash
# Boots Debian's kernel (6.1 on Debian 12) in QEMU, with no network and no need of KVM, and runs
# guest.sh there. The kernel package is unpacked in the build directory, and never installed.
#
#     DEVMAP_TEST_VM=1 meson test -C build --suite vm -v
#
# $DEVMAP_TEST_KERNEL names another kernel image, which goes without the UIO cases.
# $DEVMAP_TEST_BAR_SECONDS is how long devmap stress runs on a PCI BAR. $DEVMAP_SYSROOT has the kernel
# and the libraries for a cross build. Meson passes BUILD_DIRECTORY PROCESSOR FILE...
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/../../tools/scripts/common.sh"

build=$(realpath "$1")
processor=$2
sysroot=${DEVMAP_SYSROOT:-}
shift 2

skip() {
    echo "skipped  0.00 s  vm         devmap works in a virtual machine: $1"
    exit 0
}

# Fills $unpacked with the kernel that the installed headers are for, and its UIO modules.
fetch_kernel() {
    (cd "$work" && apt-get download -q "linux-image-$release")
    mkdir "$work/unpacked"
    dpkg-deb --fsys-tarfile "$work"/linux-image-*.deb |
        tar -x -C "$work/unpacked" --transform 's|.*/||' --wildcards './boot/vmlinuz-*' '*/uio.ko*' '*/uio_pci_generic.ko*'
    mv "$work/unpacked" "$unpacked"
}

gather_modules() {
    mkdir -p "$work/image/modules"
    cp -r "$root/tests/vm/module" "$work"
    env -u CC make -s -C "/usr/src/linux-headers-$release" M="$work/module" modules
    cp "$unpacked"/*.ko* "$work/module/ram_uio.ko" "$work/image/modules"
}

# Prints the dynamic linker and each library that the files need, as the guest will find them.
libraries_of() {
    local name path
    readelf -lW "$@" | grep -oP 'interpreter: \K[^]]+' || true
    for name in $(readelf -dW "$@" | grep -oP 'NEEDED.*\[\K[^]]+' | sort -u); do
        for path in {,/usr}/lib/"$processor"-linux-gnu/"$name"; do
            [[ ! -f $sysroot$path ]] || { echo "$path" && libraries_of "$sysroot$path" && break; }
        done
    done
}

# Each file has the same path in the guest as here, so that our programs find each other.
make_initramfs() {
    local busybox file image=$work/image
    umask 022
    mkdir -p "$image"/{dev,etc,proc,sys,tmp}
    chmod 1777 "$image/tmp"
    for file in "$@" "$build/libdevmap/client/libdevmap.so.0" "$build/common/build-tree" "$root/meson.build"; do
        install -D "$file" "$image$file"
    done
    busybox=$(find "$sysroot"/{,usr/}bin/ -name busybox -print -quit)
    libraries_of "$@" "$busybox" | sort -u | while read -r file; do install -D "$sysroot$file" "$image$file"; done
    install -D "$busybox" "$image/bin/busybox"
    ln -s busybox "$image/bin/sh"
    install "$root/tests/vm/guest.sh" "$image/init"
    install "$root"/tests/vm/{hardware,uio}.sh "$image"
    (cd "$image" && find . | cpio --quiet -o -H newc -R 0:0) >"$work/initramfs"
}

[[ ${DEVMAP_TEST_VM:-} == 1 ]] || skip "optional: set DEVMAP_TEST_VM=1"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if [[ $processor == x86_64 ]]; then
    ! ldd "$@" | grep libasan >/dev/null || skip "AddressSanitizer is too slow under emulation"
    install_packages vm
    kernel=${DEVMAP_TEST_KERNEL:-}
    if [[ -z $kernel ]]; then
        release=$(kernel_release)
        unpacked=$build/tests/vm/linux-$release
        kernel=$unpacked/vmlinuz-$release
        [[ -f $kernel ]] || fetch_kernel
        gather_modules
    fi
    # With this vendor and so few address bits, the kernel takes every BAR as a danger under L1TF.
    machine=(qemu-system-x86_64 -cpu 'max,vendor=GenuineIntel,phys-bits=32' -device edu -vga std
        -netdev 'hubport,id=nowhere,hubid=0' -device 'e1000e,netdev=nowhere,romfile=')
    for name in first second; do
        machine+=(-object "memory-backend-ram,id=$name,size=1M" -device "ivshmem-plain,memdev=$name")
    done
    console=ttyS0
elif [[ $processor == aarch64 && -n $sysroot ]]; then
    kernel=${DEVMAP_TEST_KERNEL:-$sysroot/boot/kernel}
    # This model has 4K, 16K and 64K pages. Emulating pointer authentication would be slow.
    machine=(qemu-system-aarch64 -machine virt -cpu 'max,pauth=off,sve-max-vq=2')
    console=ttyAMA0
else
    skip "there is no guest for this build; for aarch64, use tools/scripts/aarch64.sh"
fi
make_initramfs "$@"

"${machine[@]}" -accel tcg -smp 2 -m 1G -nic none \
    -display none -monitor none -serial stdio -no-reboot \
    -kernel "$kernel" -initrd "$work/initramfs" \
    -append "console=$console quiet no_timer_check panic=-1 mitigations=off bar_seconds=${DEVMAP_TEST_BAR_SECONDS:-10} build=\"$build\"" </dev/null |
    sed -u 's/\r//' | tee "$work/console"
grep -q '^The guest has finished' "$work/console" && ! grep -q '^FAILED' "$work/console"

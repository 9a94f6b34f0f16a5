#!/usr/bin/env bash
# Cross-builds devmap for aarch64, and runs the contract tests on Debian's arm64 kernel under QEMU.
# Debian's arm64 packages are unpacked in the build directory, and never installed.
#
#     [DEVMAP_BUILD=DIRECTORY] [DEVMAP_TEST_KERNEL=IMAGE] tools/scripts/aarch64.sh [MESON_OPTION]...
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

build=$(realpath -m "${DEVMAP_BUILD:-$root/build-aarch64}")
sysroot=$build/sysroot

# apt-get for arm64, with lists and a cache of its own and nothing counting as installed.
apt_arm64() {
    mkdir -p "$build"/apt/{lists,archives}/partial
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)" \
        -o Dir::State="$build/apt" -o Dir::State::status=/dev/null -o Dir::Cache="$build/apt" \
        -o Debug::NoLocking=true "$@"
}

make_sysroot() {
    local package link kernel libraries
    echo "Fetching Debian's arm64 packages" >&2
    apt_arm64 update || true
    mapfile -t libraries < <(packages_for library)
    apt_arm64 install --download-only --no-install-recommends "${libraries[@]}" catch2 busybox-static
    mkdir -p "$sysroot"
    for package in "$build"/apt/archives/*.deb; do dpkg-deb -x "$package" "$sysroot"; done
    find "$sysroot" -type l -lname '/*' | while read -r link; do
        ln -sfnr "$sysroot$(readlink "$link")" "$link"
    done

    kernel=$(apt_arm64 install --print-uris --no-install-recommends linux-image-cloud-arm64 |
        grep -oP ' \Klinux-image-[0-9][^_]*')
    (cd "$build/apt" && apt_arm64 download "$kernel")
    dpkg-deb --fsys-tarfile "$build"/apt/linux-image-*.deb | tar -xC "$sysroot" --wildcards './boot/vmlinuz-*'
    mv "$sysroot"/boot/vmlinuz-* "$sysroot/boot/kernel"
    rm -r "$build/apt"
    packages_for library >"$sysroot/packages"
}

write_cross_file() {
    local libdir=$sysroot/usr/lib/aarch64-linux-gnu
    cat >"$build/cross.ini" <<END
[binaries]
c = ['aarch64-linux-gnu-gcc', '--sysroot=$sysroot']
cpp = ['aarch64-linux-gnu-g++', '--sysroot=$sysroot']
ar = 'aarch64-linux-gnu-ar'
strip = 'aarch64-linux-gnu-strip'
pkgconfig = 'pkg-config'

[properties]
sys_root = '$sysroot'
pkg_config_libdir = ['$libdir/pkgconfig', '$sysroot/usr/lib/pkgconfig', '$sysroot/usr/share/pkgconfig']
boost_includedir = '$sysroot/usr/include'
boost_librarydir = '$libdir'

[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END
}

install_packages build aarch64
packages_for library | cmp -s - "$sysroot/packages" || make_sysroot
if [[ ! -f $build/build.ninja ]]; then
    write_cross_file
    set -- --cross-file "$build/cross.ini" -Ddebug=false "$@"
fi
configure "$build" "$@"
rm -f "$build/meson-logs/testlog.json"
compile "$build" guest-files

status=0
DEVMAP_TEST_VM=1 DEVMAP_SYSROOT=$sysroot meson test -C "$build" --no-rebuild --print-errorlogs --suite vm || status=$?
"$root/tests/support/tally.sh" "$build"
exit "$status"

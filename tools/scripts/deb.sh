#!/usr/bin/env bash
# Builds a Debian package of devmap for this system, and prints its path.
#
#     [DEVMAP_BUILD=DIRECTORY] tools/scripts/deb.sh [MESON_OPTION]...
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

build=$(realpath -m "${DEVMAP_BUILD:-$root/build-deb}")
image=$build/debian/devmap
umask 022

install_packages build deb
libdir=lib/$(dpkg-architecture -q DEB_HOST_MULTIARCH)
configure "$build" --prefix=/usr --libdir="$libdir" -Dtests=false -Ddebug=false -Dstrip=true \
    -Dpkgconfig.relocatable=false "$@"
rm -rf "$image"
meson install -C "$build" --quiet --destdir "$image"
cd "$build" || exit

mkdir -p "$image"/{DEBIAN,usr/share/doc/devmap}
cp -r --no-preserve=mode "$root"/{README.md,docs} "$image/usr/share/doc/devmap"
find "$image/usr/share/man" -type f -exec gzip -9n {} +
find "$image/usr/share/man" -type l | while read -r link; do
    ln -s "$(readlink "$link").gz" "$link.gz" && rm "$link"
done

version=$("$image/usr/bin/devmapd" --version | cut -d ' ' -f 2)
echo "libdevmap 0 devmap (>= $version)" >"$image/DEBIAN/shlibs"
echo 'activate-noawait ldconfig' >"$image/DEBIAN/triggers"
(cd "$image" && find usr -type f -exec md5sum {} + >DEBIAN/md5sums)

cp "$root/packaging/control" debian/control
printf 'devmap (%s) unstable; urgency=medium\n\n  * Built from source.\n\n -- %s  %s\n' \
    "$version" "$(sed -n 's/^Maintainer: //p' debian/control)" "$(date -R)" >debian/changelog
# Drivers get their symbols from the daemon, which is all that the warnings would say.
find "$image/usr" -type f \( -path '*/bin/*' -o -name '*.so*' \) \
    -exec dpkg-shlibdeps --warnings=0 -xdevmap {} +
dpkg-gencontrol -P"$image"
dpkg-deb --root-owner-group --build "$image" . >/dev/null
echo "$build/devmap_${version}_$(dpkg --print-architecture).deb"

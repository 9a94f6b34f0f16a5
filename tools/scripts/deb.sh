#!/usr/bin/env bash
# Builds a Debian package of devmap for this system, and prints its path.
#
#     [DEVMAP_BUILD=DIRECTORY] [DEBFULLNAME=NAME DEBEMAIL=ADDRESS] tools/scripts/deb.sh [MESON_OPTION]...
# shellcheck source=tools/scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

build=$(realpath -m "${DEVMAP_BUILD:-$root/build-deb}")
image=$build/debian/devmap
umask 022

install_packages build library deb
libdir=lib/$(dpkg-architecture -q DEB_HOST_MULTIARCH)
eval "$(DEB_BUILD_MAINT_OPTIONS=hardening=+all DEB_CFLAGS_STRIP='-g -O2' DEB_CXXFLAGS_STRIP='-g -O2' \
    dpkg-buildflags --export=sh)"
configure "$build" --prefix=/usr --libdir="$libdir" -Dtests=false -Ddebug=false \
    -Dpkgconfig.relocatable=false "$@"
rm -rf "$image"
meson install -C "$build" --quiet --destdir "$image"
cd "$build" || exit

find "$image/usr" -type f \( -path '*/bin/*' -o -name '*.so*' \) \
    -exec strip --strip-unneeded -R .comment -R .note {} +
find "$image/usr/lib" -type f -exec chmod 644 {} +

install -Dm644 "$root/packaging/lintian-overrides" "$image/usr/share/lintian/overrides/devmap"
mkdir -p "$image"/{DEBIAN,usr/share/doc/devmap}
cp -r --no-preserve=mode "$root"/{README.md,docs} "$image/usr/share/doc/devmap"
find "$image/usr/share/man" -type f -exec gzip -9n {} +
find "$image/usr/share/man" -type l | while read -r link; do
    ln -s "$(readlink "$link").gz" "$link.gz" && rm "$link"
done

version=$("$image/usr/bin/devmapd" --version | cut -d ' ' -f 2)
echo "libdevmap 0 devmap (>= $version)" >"$image/DEBIAN/shlibs"
echo 'activate-noawait ldconfig' >"$image/DEBIAN/triggers"

cp "$root/packaging/control" debian/control
[[ -z ${DEBEMAIL:-} ]] || sed -i "s|^Maintainer: .*|Maintainer: ${DEBFULLNAME:-devmap} <$DEBEMAIL>|" debian/control
printf 'devmap (%s) unstable; urgency=medium\n\n  * Built from source.\n\n -- %s  %s\n' \
    "$version" "$(sed -n 's/^Maintainer: //p' debian/control)" "$(date -R)" >debian/changelog
gzip -9n <debian/changelog >"$image/usr/share/doc/devmap/changelog.gz"
(cd "$image" && find usr -type f -exec md5sum {} + >DEBIAN/md5sums)
dpkg-gensymbols -q -pdevmap -P"$image" -e"$image/usr/$libdir/libdevmap.so.0"
sed -i '1a * Build-Depends-Package: devmap' "$image/DEBIAN/symbols"
# Drivers get their symbols from the daemon, which is all that the warnings would say.
find "$image/usr" -type f \( -path '*/bin/*' -o -name '*.so*' \) \
    -exec dpkg-shlibdeps --warnings=0 -xdevmap {} +
dpkg-gencontrol -P"$image"
dpkg-deb --root-owner-group --build "$image" . >/dev/null
echo "$build/devmap_${version}_$(dpkg --print-architecture).deb"

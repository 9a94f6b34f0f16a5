# shellcheck shell=bash
# What the scripts share. They source this file.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)

# packages_for PURPOSE...
packages_for() {
    awk -v purposes=" $* " '$1 && index(purposes, " " $1 " ") { for (i = 2; i <= NF; i++) print $i }' \
        "$root/tools/scripts/packages.txt" | sort -u
}

# install_packages PURPOSE...
# Where it cannot install, it says what is wanted and goes on: the user may have it by other means.
install_packages() {
    local package missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
    if ! command -v apt-get >/dev/null; then
        echo "This needs your system's equivalents of these Debian packages:" >&2
        packages_for "$@" | xargs echo "   " >&2
        return
    fi
    for package in $(packages_for "$@"); do
        [[ $(dpkg-query -W -f '${db:Status-Status} ' "$package" 2>/dev/null) =~ (^| )installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0

    echo "Missing packages: ${missing[*]}" >&2
    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null || ! sudo true; then
            printf 'If what follows fails, have root run:\n    apt-get update && apt-get install %s\n' \
                "${missing[*]}" >&2
            return
        fi
        apt=(sudo "${apt[@]}")
    fi
    # One broken source, which may have nothing that we need, is enough to fail the update.
    "${apt[@]}" update || true
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}"
}

# The version of Debian's kernel whose headers are installed, for the tests in a guest.
kernel_release() {
    dpkg-query -W -f '${Depends}' linux-headers-cloud-amd64 | grep -oP '^linux-headers-\K\S+'
}

# configure DIRECTORY [MESON_OPTION]...
configure() {
    local build=$1 log again=()
    shift
    [[ ! -f $build/build.ninja ]] || again=(--reconfigure)
    echo "Configuring $build" >&2
    log=$(meson setup "${again[@]}" "$build" "$root" "$@" 2>&1) || { echo "$log" >&2 && return 1; }
}

# compile DIRECTORY [TARGET]...
compile() {
    [[ -f $1/.ninja_log ]] || echo "Compiling. A few large steps take most of the time, up to a minute or two each." >&2
    NINJA_STATUS='[%f/%t, %e s] ' ninja -C "$@"
}

# The build directory of the linter and the fuzzers.
clang_build=$root/build-clang
configure_with_clang() {
    CC=clang-19 CXX=clang++-19 configure "$clang_build" -Dwerror=true -Doptimization=0 -Ddebug=false
}

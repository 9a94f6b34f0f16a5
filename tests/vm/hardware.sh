# shellcheck shell=sh
# The guest's cases on PCI and UIO devices. guest.sh sources this file, as root.
export DEVMAP_SOCKET=/tmp/hardware.socket

# pci_devices DEVICE_ID
pci_devices() {
    grep -l "$1" /sys/bus/pci/devices/*/device | sed 's|/device$||'
}

# with_driver DRIVER COMMAND...
with_driver() {
    as_nobody devmapd --background --pid-file /tmp/daemon.pid --check --driver "$1" \
        --driver generic,reg=4K,context=0:4,node=simulated || return
    shift
    as_nobody "$@"
    result=$?
    kill "$(cat /tmp/daemon.pid)"
    while [ -e $DEVMAP_SOCKET ]; do sleep 0.1; done
    return $result
}

# share_edu CLIENT_ARGUMENT PROPERTIES
share_edu() {
    with_driver "generic,reg=@$edu/resource0,node=edu,$2" edu-client "$1"
}

edu_is_mixed_up() {
    share_edu "$@" 2>&1 | grep "another's value"
}

# share FILE FILE_OFFSET SKEW SIZE REGISTER...
share() {
    context=$(shift 4 && printf '%s:4:' "$@")
    with_driver "generic,reg=@$1:$2:$4,node=hardware,hold_us=0,context=${context%:}" hardware-client "$@"
}

# uio_node DIRECTORY_IN_SYSFS
uio_node() {
    node=/dev/$(ls "$1/uio")
    chown nobody "$node"
    echo "$node"
}

# bind_to_uio PCI_DEVICE
bind_to_uio() {
    echo uio_pci_generic >"$1/driver_override"
    echo "${1##*/}" >/sys/bus/pci/drivers_probe
}

# The firmware gives each BAR a page, and the kernel packs them. Sets $small and $skew.
pack_small_bars() {
    for device in $(pci_devices 0x1110); do echo 1 >"$device/remove"; done
    echo 1 >/sys/bus/pci/rescan
    for device in $(pci_devices 0x1110); do
        read -r start _ <"$device/resource"
        echo 1 >"$device/enable"
        [ $((start % 4096)) = 0 ] || small=$device skew=$((start % 4096))
    done
}

# reads_configuration COMMAND_PREFIX PROPERTIES TEXT_IN_THE_LOG
reads_configuration() {
    $1 devmap run --driver "${build:?}/tests/drivers/bus.so,trial=real,$2" -- true >/tmp/bus.log 2>&1
    result=$?
    cat /tmp/bus.log
    [ $result = 0 ] && grep -q "$3" /tmp/bus.log && grep -q 'only a simulated device can do DMA' /tmp/bus.log
}

kernel_is_content() {
    ! dmesg | grep -E 'memtype|WARNING|BUG|Bad page'
}

pack_small_bars
edu=$(pci_devices 0x11e8) screen=$(pci_devices 0x1111) network=$(pci_devices 0x10d3)
chown nobody /sys/bus/pci/devices/*/resource?

check "Processes keep their own values in a PCI device's 32-bit register" \
    share_edu liveness context=0x4:4
check "They see each other's if the register is left out of the context" \
    edu_is_mixed_up liveness context=0x0:4
check "Processes keep their own 64-bit DMA registers, since a switch waits for the transfer" \
    share_edu dma width=8,context=0x80:24,busy=0x98:1,wait_ms=10000
check "They see each other's if the switch does not wait" \
    edu_is_mixed_up dma width=8,context=0x80:24

check "A driver reads a real device's configuration space and capabilities, and is refused DMA" \
    reads_configuration env "reg=@$edu/resource0" "found 1234:11e8 at ${edu##*0000:} with 1 sets, a BAR of 0x100000 and MSI at 0x40"
check "An ordinary user's reads its header, as register set 0" \
    reads_configuration as_nobody "vendor-id=0x1234,device-id=0x11e8,reg=@$edu/resource0" "found 1234:11e8 .* 2 sets, .* MSI at 0$"

check "The kernel guards this machine's BARs against L1TF" grep l1tf /proc/cpuinfo
check "A BAR of 16 MiB can be forked, moved, protected and cut" \
    share "$screen/resource0" 0 0 0x1000000 0 0x1000 0x5ffc 0x800000 0xfffffc
check "So can a BAR that begins inside a page" share "$small/resource0" 0 "$skew" 256 0
check "devmap stress passes on a BAR" \
    as_nobody devmap stress --device "$screen/resource0" --seconds "${bar_seconds:?}"

if [ -d /modules ]; then
    for module in uio uio_pci_generic ram_uio; do insmod /modules/$module.ko*; done
    for device in "$network" "$small" "$edu"; do bind_to_uio "$device"; done
    ram=$(uio_node /sys/devices/ram_uio)
    # The addresses of descriptor rings, which nothing reads while the card is off.
    check "Each page of a UIO map reaches that map, and no other BAR" \
        share "$(uio_node "$network")" 0 0 0x20000 0x2800 0x3800 0x5200
    check "The third map of a UIO node can be shared" share "$(uio_node "$network")" 8192 0 0x4000 0 0x10
    check "So can a UIO map that begins inside a page" share "$(uio_node "$small")" 0 "$skew" 256 0
    check "So can a UIO map of RAM" share "$ram" 0 0 0x4000 0 0x1000 0x2000 0x3ffc
    check "devmap stress passes on a second UIO map of RAM" \
        as_nobody devmap stress --device "$ram:4096:16K" --seconds 5
    # shellcheck source=tests/vm/uio.sh
    . /uio.sh
else
    echo "skipped  0.00 s  vm         UIO devices can be shared: optional: another kernel has no modules here"
fi
check "The kernel has logged no complaint" kernel_is_content

# shellcheck shell=sh disable=SC2154,SC2016 # hardware.sh sources this; dollars are for inner shells.
# The guest's cases for the uio driver, with real nodes and their interrupts.
edu_node=$(uio_node "$edu")
edu_protocol=start=0x8,busy=0x20:1,arguments=0x20:4,results=0:4:0x8:4,interrupt=0x24:1,enable=0x20:0x80
edu_protocol=$edu_protocol,acknowledge=0x64,lag_ms=200

# under_uio PROPERTIES COMMAND...
under_uio() {
    properties=$1
    shift
    with_driver "uio,$properties" devmap run -- "$@"
}

factorials_are_mixed_up() {
    as_nobody uio-client factorial 4 200 20 | grep -E '^[1-9][0-9]* wrong'
}

needs_configuration_space() {
    as_nobody timeout 60 devmapd --driver "uio,reg=@$edu_node" 2>&1 | grep "writing to .*/config: Permission denied"
}

# describe NODE_NAME prints what programs look at.
describe='for file in name version maps/map0 maps/map1 maps/map2 device/vendor; do
    cat /sys/class/uio/$0/$file /sys/class/uio/$0/$file/* 2>/dev/null; done; true'

# looks_real NODE
looks_real() {
    sh -c "$describe" "${1##*/}" >/tmp/real
    under_uio "reg=@$1,interrupts=0" sh -c "$describe" uio0 >/tmp/shown && diff /tmp/real /tmp/shown &&
        grep -q ^0x /tmp/shown
}

check "The uio driver says which file it needs to write for an interrupt" needs_configuration_space
chown nobody "$edu/config"
check "A driver finds configuration space behind a UIO node" \
    reads_configuration as_nobody "reg=@$edu_node" "found 1234:11e8 .* a BAR of 0x100000"
check "A plain UIO program is right on the bare edu device" as_nobody uio-client factorial 1 50 10000
check "Four of them on it are wrong" factorials_are_mixed_up
check "One is right on the device passed through" under_uio "reg=@$edu_node" uio-client factorial 1 100 -1
check "Four share its factorial unit and its interrupt" \
    under_uio "reg=@$edu_node,$edu_protocol" uio-client factorial 4 300 -1
check "They do so with direct=0" \
    under_uio "reg=@$edu_node,$edu_protocol,direct=0" uio-client factorial 4 200 -1
check "They do so under the real node's name" \
    under_uio "reg=@$edu_node,$edu_protocol,node=${edu_node##*/}" uio-client factorial 4 20 -1
check "The real node is hidden, and its configuration space guarded" \
    under_uio "reg=@$edu_node,$edu_protocol,direct=0,base=0x10000000" sh -ec '
        for path in /dev/$0 /sys/class/uio/$0 $1/uio/$0/name; do [ ! -e $path ]; done
        [ "$(ls /dev /sys/class/uio $1/uio | grep -c $0)" = 0 ]
        [ "$(devmem 0x10000000)" = 0x010000ED ]
        [ "$(stat -c %U $1/resource0) $(stat -c %s $1/resource0)" = "nobody 1048576" ]
        ! printf "\\377" | dd of=$1/config bs=1 seek=16 conv=notrunc' "${edu_node##*/}" "$edu"
check "A real node's name and three maps are shown as they are" looks_real "$(uio_node "$network")"
check "So is a map that begins inside a page" looks_real "$(uio_node "$small")"
check "An interrupt that is unmasked by a write arrives once" under_uio "reg=@$ram" uio-client doorbell

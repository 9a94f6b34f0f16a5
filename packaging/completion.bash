# shellcheck shell=bash
# Bash completion for devmap and devmapd. Subcommands and options are read from the --help of the
# very program that is being completed.

_devmap_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "${COMP_WORDS[COMP_CWORD]}")
}

_devmap_offer_bundled_drivers() {
    local prefix drivers
    prefix=$(realpath "$(type -P "$1")" 2>/dev/null)
    prefix=${prefix%/*/*}
    drivers=$({ compgen -G "$prefix/lib*/devmap/drivers/*.so"; compgen -G "$prefix/lib/*/devmap/drivers/*.so"; } |
        sed 's|.*/||; s|\.so$||')
    _devmap_offer "$drivers"
}

# Completes an option of the command "$@", or its value. With no reply, bash offers file names.
_devmap_complete_option() {
    local help previous=${COMP_WORDS[COMP_CWORD - 1]}
    help=$("$@" --help 2>/dev/null | grep -E '^ +-')
    case $previous in
    --driver) _devmap_offer_bundled_drivers "$1" ;;
    --engine) _devmap_offer "uffd mprotect $(grep -e --engine <<<"$help" | grep -o mixed)" ;;
    --group) _devmap_offer "$(compgen -g)" ;;
    --inject) _devmap_offer 'skip-unload stale-fork lose-store' ;;
    --log-level) _devmap_offer 'debug info warning error' ;;
    *)
        if [[ $help =~ $previous\ [A-Z] && $previous == --?* ]]; then
            [[ $help =~ $previous\ (FILE|PATH) ]] || compopt +o default 2>/dev/null
        elif [[ ${COMP_WORDS[COMP_CWORD]} == -* ]]; then
            _devmap_offer "$(sed -nE 's/^ +(-[a-z], *)?(--[a-z-]+).*/\2/p' <<<"$help")"
        fi
        ;;
    esac
}

# Completes the command that starts at word $1.
_devmap_complete_command() {
    if declare -F _command_offset >/dev/null; then
        _command_offset "$1"
    elif ((COMP_CWORD == $1)); then
        mapfile -t COMPREPLY < <(compgen -c -- "${COMP_WORDS[COMP_CWORD]}")
    fi
}

_devmap() {
    local index program=${1/#\~/$HOME}
    COMPREPLY=()
    if ((COMP_CWORD == 1)); then
        _devmap_offer "--help --version $("$program" --help 2>/dev/null |
            sed -nE '/^Subcommands/I,/^$/ s/^  ([a-z]+) .*/\1/p')"
        return
    fi
    for ((index = 2; index < COMP_CWORD; index++)); do
        if [[ ${COMP_WORDS[index]} == -- ]]; then
            _devmap_complete_command $((index + 1))
            return
        fi
    done
    if [[ ${COMP_WORDS[1]} == input && $COMP_CWORD == 2 && ${COMP_WORDS[2]} != -* ]]; then
        _devmap_offer 'tap key type'
        return
    fi
    _devmap_complete_option "$program" "${COMP_WORDS[1]}"
}

_devmapd() {
    COMPREPLY=()
    _devmap_complete_option "${1/#\~/$HOME}"
}

complete -o default -F _devmap devmap
complete -o default -F _devmapd devmapd

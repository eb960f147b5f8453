# shellcheck shell=bash
# What the scripts beside this file share. Every path that they write starts with "$root".

set -euo pipefail
umask 022

deploy=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=
changed=

fail() {
    printf '%s: %s\n' "${0##*/}" "$1" >&2
    exit "${2:-1}"
}

refuse() { fail "$1" 2; }

# The comment at the top of the calling script.
usage() { sed -n '2,/^$/s/^# \{0,1\}//p' "$0"; }

# read_options "NAME..." ARGUMENT...: `--NAME VALUE` sets $NAME. --root is always known.
read_options() {
    local known=" root $1 "
    shift
    while (($#)); do
        if [[ $1 == -h || $1 == --help ]]; then
            usage
            exit 0
        fi
        [[ $1 == --?* && $known == *" ${1#--} "* ]] || refuse "$1 is not an option. See --help."
        # An empty --root, as from an unset variable, must never come to mean this machine.
        [[ -n ${2:-} ]] || refuse "$1 needs a value. See --help."
        printf -v "${1#--}" %s "$2"
        shift 2
    done
    if [[ -n $root ]]; then
        [[ -d $root ]] || refuse "--root $root is not a folder. Make it first."
        root=$(realpath -- "$root")
        root=${root%/}
    fi
    ((EUID == 0)) || refuse "this needs root. Run it with sudo."
}

# Whether we are changing the running system, and not a folder or an image.
live() { [[ -z $root && -d /run/systemd/system ]]; }

# put PATH MODE: standard input becomes the file, so that a power cut leaves the old or the new.
put() {
    local target=$root$1
    mkdir -p "${target%/*}"
    install -m "$2" /dev/null "$target.new"
    cat >"$target.new"
    if cmp -s "$target.new" "$target"; then
        rm "$target.new"
    else
        sync "$target.new"
        mv -T "$target.new" "$target"
        changed=yes
    fi
}

# put_private FOLDER PATH [USER]: PATH becomes a copy of FOLDER that USER, or root, alone can read.
# data/ and mosquitto.conf are left out: they belong to a broker started in FOLDER itself.
put_private() {
    local target=$root$2 owner=0:0
    if [[ -n ${3:-} ]]; then
        owner=$(awk -F: -v user="$3" '$1 == user { print $3 ":" $4 }' "$root/etc/passwd")
    fi
    if ! diff -rq --exclude={data,mosquitto.conf} -- "$1" "$target" >/dev/null 2>&1; then
        mkdir -p "${target%/*}"
        rm -rf "$target.new"
        mkdir -m 700 "$target.new"
        cp -RL -- "$1/." "$target.new"
        rm -rf "$target.new"/{data,mosquitto.conf}
        sync -f "$target.new"
        rm -rf "$target"
        mv -T "$target.new" "$target"
        changed=yes
    fi
    chown -R "$owner" "$target"
    chmod -R u=rwX,go= "$target"
    find "$target" -type f -exec chmod 600 {} + # FAT calls every file a program
}

# add_user NAME GROUP...: a system user with no login. Missing groups are made.
add_user() {
    local user=$1 group lines=("u $1 - $1")
    shift
    for group; do lines+=("m $user $group"); done
    mkdir -p "$root/etc"
    SYSTEMD_LOG_LEVEL=warning systemd-sysusers --root="$root/" --inline "${lines[@]}"
}

enable_unit() {
    put "/etc/systemd/system/$1" 644 <"$deploy/$1"
    systemctl --quiet --root="$root/" enable "$1"
    if live; then systemctl daemon-reload; fi
}

# A service that runs is disturbed only if one of its files has changed.
start_unit() {
    if live; then
        if [[ -n $changed ]]; then systemctl restart "$1"; else systemctl start "$1"; fi
    fi
    if [[ -n $changed ]]; then echo "Installed $1."; else echo "$1 is up to date."; fi
}

remove_unit() {
    [[ -e $root/etc/systemd/system/$1 ]] || return 0
    if live; then systemctl stop "$1"; fi
    systemctl --quiet --root="$root/" disable "$1"
    rm "$root/etc/systemd/system/$1"
    if live; then systemctl daemon-reload; fi
}

remove_if_empty() { [[ ! -d $root$1 ]] || rmdir --ignore-fail-on-non-empty "$root$1"; }

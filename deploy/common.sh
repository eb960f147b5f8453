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

# read_options "NAME..." ARGUMENT...: `--NAME VALUE` sets $NAME, with _ for any -. --root is always known.
read_options() {
    local known=" root $1 " option
    shift
    while (($#)); do
        if [[ $1 == -h || $1 == --help ]]; then
            usage
            exit 0
        fi
        [[ $1 == --?* && $known == *" ${1#--} "* ]] || refuse "$1 is not an option. See --help."
        # An empty --root, as from an unset variable, must never come to mean this machine.
        [[ -n ${2:-} ]] || refuse "$1 needs a value. See --help."
        option=${1#--}
        printf -v "${option//-/_}" %s "$2"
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

# put_private FOLDER PATH [USER [NAME...]]: PATH becomes a copy of FOLDER that USER, or root,
# alone can read. Each NAME in FOLDER is left out.
put_private() {
    local target=$root$2 owner=0:0 left_out=("${@:4}")
    if [[ -n ${3:-} ]]; then
        owner=$(awk -F: -v user="$3" '$1 == user { print $3 ":" $4 }' "$root/etc/passwd")
    fi
    if ! diff -rq "${left_out[@]/#/--exclude=}" -- "$1" "$target" >/dev/null 2>&1; then
        mkdir -p "${target%/*}"
        rm -rf "$target.new"
        mkdir -m 700 "$target.new"
        cp -RL -- "$1/." "$target.new"
        (cd "$target.new" && rm -rf -- "${left_out[@]}")
        sync -f "$target.new"
        rm -rf "$target"
        mv -T "$target.new" "$target"
        changed=yes
    fi
    chown -R "$owner" "$target"
    chmod -R u=rwX,go= "$target"
    find "$target" -type f -exec chmod 600 {} + # FAT calls every file a program
}

# environment_name WHEELS: each set of wheels, on each Python, gets a folder of its own.
environment_name() {
    local own=("$1"/sweepmesh-*.whl)
    [[ -f ${own[0]} && ${#own[@]} == 1 ]] ||
        refuse "--wheels '$1' must hold one sweepmesh wheel. docs/install.md says how to make the set."
    echo "venv-$({ python3 -V && cat -- "$1"/*.whl; } | sha256sum | cut -c 1-12)"
}

# make_environment FOLDER WHEELS LOCK [PIP-OPTION...]: install sweepmesh with no network. pip
# refuses any wheel whose hash is not in LOCK, a file inside our own wheel.
make_environment() {
    local pip
    # pip runs from the wheel that comes with Python. Installing it first would take far longer.
    pip=$(python3 -I - 2>/dev/null <<'PYTHON'
import ensurepip, glob, sys, sysconfig
assert sys.version_info >= (3, 11)
folders = sysconfig.get_config_var("WHEEL_PKG_DIR"), f"{ensurepip.__path__[0]}/_bundled"
print(next(wheel for at in folders if at for wheel in glob.glob(f"{at}/pip-*.whl")))
PYTHON
    ) || fail "this needs Python 3.11 or newer with python3-venv, as in Raspberry Pi OS since Bookworm."
    python3 -m venv --clear --without-pip "$1"
    { requirements "$2"/sweepmesh-*.whl "$3" >"$1/requirements.txt" &&
        PIP_CONFIG_FILE=/dev/null "$1/bin/python" -I "$pip/pip" install --isolated --quiet \
            --no-cache-dir --disable-pip-version-check --no-index --find-links="$2" \
            --requirement="$1/requirements.txt" "${@:4}"; } ||
        fail "the wheels in $2 do not install on $(python3 -V), $(uname -m)."
}

# requirements WHEEL LOCK: that lock file, and the wheel itself. The first release had none.
requirements() {
    python3 -I - "$1" "$2" <<'PYTHON'
import hashlib, pathlib, sys, zipfile
wheel = pathlib.Path(sys.argv[1])
if not zipfile.is_zipfile(wheel):
    sys.exit(f"{wheel} is damaged.")
own = "sweepmesh==" + wheel.name.split("-")[1]
lock = zipfile.Path(wheel, f"sweepmesh/{sys.argv[2]}")
if lock.exists():
    own = f"{lock.read_text()}{own} --hash=sha256:{hashlib.sha256(wheel.read_bytes()).hexdigest()}"
print(own)
PYTHON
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
    # A reload takes seconds on a Pi, and systemd reads a new unit without one.
    if live && [[ $(systemctl show --value -p LoadState -p NeedDaemonReload "$1" | sort | xargs) != "loaded no" ]]; then
        systemctl daemon-reload
    fi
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

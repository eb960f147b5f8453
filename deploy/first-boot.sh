#!/bin/bash
# Install what `sweepmesh flash` left on the boot partition, then remove it from there.
# The outcome goes to sweepmesh.log on that partition, where any laptop can read it.
#
#   first-boot.sh [--root FOLDER]

# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"

read_options "" "$@"
boot=$root/boot/firmware
card=$boot/sweepmesh
private=$root/var/lib/sweepmesh-card

# FAT has no permissions, so the keys leave it before anything can fail. The rename marks
# them as safely copied: after a power cut, a half-wiped key never replaces a good one.
take_secrets() {
    if [[ -d $card/private ]]; then
        put_private "$card/private" /var/lib/sweepmesh-card
        sync -f "$private"
        mv -T "$card/private" "$card/taken"
        sync -f "$card"
    fi
    if [[ -d $card/taken ]]; then
        find "$card/taken" -type f -exec shred --iterations=1 {} +
        rm -r "$card/taken"
    fi
}

set_hostname() {
    local hosts
    put /etc/hostname 644 <<<"$1"
    hosts=$(grep -v '^127\.0\.1\.1\s' "$root/etc/hosts")
    printf '%s\n127.0.1.1\t%s\n' "$hosts" "$1" | put /etc/hosts 644
    if live && [[ $(hostname) != "$1" ]]; then
        hostname "$1"
        systemctl try-restart avahi-daemon.service || true
    fi
}

join_wifi() {
    put /etc/NetworkManager/system-connections/sweepmesh.nmconnection 600 <"$private/wifi"
    if live; then
        # The radio stays blocked until it has a country. Without a radio, carry on by cable.
        raspi-config nonint do_wifi_country "$(<"$private/country")" || true
        nmcli radio wifi on || true
        nmcli connection reload || true
    fi
}

install_all() {
    local where=()
    [[ -z $root ]] || where=(--root "$root")
    take_secrets
    if [[ -f $private/hostname ]]; then
        set_hostname "$(<"$private/hostname")"
    elif [[ -f $private/default-hostname && $(<"$root/etc/hostname") == raspberrypi ]]; then
        set_hostname "$(<"$private/default-hostname")"
    fi
    if [[ -f $private/wifi ]]; then join_wifi; fi
    if live && grep -q '^dtoverlay=disable-bt' "$boot/config.txt"; then
        systemctl disable --now hciuart.service 2>/dev/null || true # it would claim the UART
    fi
    # The camera first: it needs no network, and the broker may.
    if [[ -d $private/node ]]; then
        bash "$deploy/install-node.sh" "${where[@]}" --bundle "$private/node" \
            --wheels "$card/wheels" --camera "$(<"$private/camera")"
    fi
    if [[ -d $private/broker ]]; then
        [[ ! -d $card/debs ]] || where+=(--debs "$card/debs")
        bash "$deploy/install-broker.sh" "${where[@]}" --bundle "$private/broker"
    fi
    # The scripts stay on the machine, for uninstalling.
    install -D -m 755 -t "$root/usr/local/share/sweepmesh" "$deploy"/{common,*install-*}.sh
    install -m 644 -t "$root/usr/local/share/sweepmesh" "$deploy"/*.service
    sync -f "$root/etc"
    rm "$deploy/first-boot.sh" # the unit's condition, so it goes first
    rm -rf "$card" "$private"
    echo "Done."
}

log=$(mktemp)
trap 'cmp -s "$log" "$boot/sweepmesh.log" || cp "$log" "$boot/sweepmesh.log"; rm "$log"; sync -f "$boot"' EXIT
install_all 2>&1 | tee "$log"

#!/bin/bash
# Make this Debian or Raspberry Pi OS machine the site's broker. Run it again after
# adding or revoking a camera: the broker restarts, which also drops the revoked one.
#
#   sudo ./install-broker.sh --bundle DIR/broker [--debs FOLDER] [--root FOLDER]
#
#   --bundle  the broker's folder from `sweepmesh provision`
#   --debs    Mosquitto's packages, for a machine that has neither them nor the internet
#   --root    install under this folder, which must have Mosquitto, and start nothing

# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"

bundle='' debs=''
read_options "bundle debs" "$@"
[[ -f $bundle/portable.conf ]] ||
    refuse "--bundle '$bundle' has no portable.conf. Name DIR/broker from \`sweepmesh provision\`."

install_mosquitto() {
    export DEBIAN_FRONTEND=noninteractive
    if [[ -n $debs ]]; then
        dpkg --install --skip-same-version --refuse-downgrade -- "$debs"/*.deb
    else
        dpkg --configure --pending # in case the power went during an earlier try
        apt-get -qq update && apt-get -qq install --no-install-recommends mosquitto
    fi
}

# A half-installed package has the program but not its libraries, so run it.
if [[ $("$root/usr/sbin/mosquitto" -h 2>/dev/null) != *"mosquitto version"* ]]; then
    [[ -z $root ]] || refuse "--root $root has no /usr/sbin/mosquitto. Install it there first."
    install_mosquitto ||
        fail "Mosquitto could not be installed. Connect to the internet once, or give --debs."
    # The package starts a broker of its own, with no logins, that nobody asked for.
    systemctl --quiet disable mosquitto.service
    if live; then systemctl stop mosquitto.service; fi
fi

add_user sweepmesh-broker
put_private "$bundle" /etc/sweepmesh/broker sweepmesh-broker
# The database outlives a reinstall. The unit makes its folder.
ln -sfnT ../../../var/lib/sweepmesh-broker "$root/etc/sweepmesh/broker/data"
enable_unit sweepmesh-broker.service
start_unit sweepmesh-broker.service

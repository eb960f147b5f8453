#!/bin/bash
# Make this machine one camera of a site, with no network. Run it again to upgrade.
#
#   sudo ./install-node.sh --bundle DIR/cameras/gate --wheels WHEELS [--camera ID] [--root FOLDER]
#
#   --bundle  the camera's folder from `sweepmesh provision`
#   --wheels  a folder with the wheels of sweepmesh and of its dependencies. If it has those of
#             pictures.lock too, the camera can check its pictures.
#   --camera  its id, if that is not the bundle's name
#   --root    install under this folder and start nothing
#
# `sweepmesh upgrade` runs it in two steps. `--stop-after environment` builds the new version
# beside the old, checks the bundle with it and prints its name. `--stop-after files` switches to
# it, but restarts nothing and keeps the old version.

# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"

bundle='' wheels='' camera='' stop_after=''
read_options "bundle wheels camera stop-after" "$@"
[[ $stop_after =~ ^(environment|files|)$ ]] || refuse "--stop-after must be environment or files."
[[ -f $bundle/site.toml ]] ||
    refuse "--bundle '$bundle' has no site.toml. Name a camera's folder, such as DIR/cameras/gate."
name=$(environment_name "$wheels")
bundle=$(realpath -- "$bundle")
camera=${camera:-${bundle##*/}}

# An upgrade that is on trial would undo our work when it ends.
if [[ -z $stop_after && -f $root/var/lib/sweepmesh-upgrade/lock ]]; then
    flock "$root/var/lib/sweepmesh-upgrade/lock" true
fi

# Each set of wheels gets an environment of its own, and `current` moves only once that works.
# So a failed upgrade, or a power cut in the middle of one, leaves the old version running.
home=$root/opt/sweepmesh
if [[ $(readlink "$home/current") != "$name" && ! -e $home/$name/complete ]]; then
    trap 'rm -rf "${home:?}/$name"; remove_if_empty /opt/sweepmesh' EXIT
    lock=requirements.lock pillow=("$wheels"/[Pp]illow-*.whl) numpy=("$wheels"/numpy-*.whl)
    [[ ! -f ${pillow[0]} || ! -f ${numpy[0]} ]] || lock=pictures.lock
    make_environment "$home/$name" "$wheels" "$lock"
    sync -f "$home"
    touch "$home/$name/complete"
fi

camera=$("$home/$name/bin/python" -I -X utf8 - "$bundle/site.toml" "$camera" <<'PYTHON'
import sys
from pathlib import Path
from sweepmesh.errors import InputError
from sweepmesh.site.load import load_site
try:
    site = load_site(sys.argv[1])
    camera = site.camera(sys.argv[2]).id
    if getattr(site, "surveyed", False):  # the wheels may be those of the first release
        from sweepmesh.survey.shipped import PART_FILE, from_file
        from_file(site, Path(sys.argv[1]).with_name(PART_FILE), camera)
    print(camera)
except InputError as error:
    print(error, file=sys.stderr)
    sys.exit(2)
PYTHON
)
trap - EXIT
if [[ $stop_after == environment ]]; then
    echo "$name"
    exit 0
fi

add_user sweepmesh dialout gpio i2c
put_private "$bundle" /etc/sweepmesh/node sweepmesh
put /etc/sweepmesh/node.env 644 <<<"SWEEPMESH_CAMERA='$camera'" # an id has no quote in it
put /usr/local/bin/sweepmesh 755 <<'SCRIPT'
#!/bin/sh
exec /opt/sweepmesh/current/bin/python -I -m sweepmesh "$@"
SCRIPT
put /usr/local/bin/sweepmesh-doctor 755 <<'SCRIPT'
#!/bin/sh
# `sweepmesh doctor` for this camera, with the rights that the service has.
. /etc/sweepmesh/node.env
cd / && exec runuser -u sweepmesh -- /usr/local/bin/sweepmesh doctor \
    /etc/sweepmesh/node/site.toml --camera "$SWEEPMESH_CAMERA" --state-dir /var/lib/sweepmesh "$@"
SCRIPT
if [[ $(readlink "$home/current") != "$name" ]]; then
    ln -sfn "$name" "$home/next"
    mv -T "$home/next" "$home/current"
    changed=yes
fi

# Power saving delays packets by up to seconds, and by default a link is given up after four tries.
put /etc/NetworkManager/conf.d/sweepmesh.conf 644 <<'SETTINGS'
[main]
autoconnect-retries-default=0

[connection-sweepmesh]
wifi.powersave=2
SETTINGS
if live; then
    # The file counts from the next connection on. A machine may have neither tool, nor Wi-Fi.
    nmcli general reload conf 2>/dev/null || true
    iw dev wlan0 set power_save off 2>/dev/null || true
fi

enable_unit sweepmesh.service
[[ $stop_after != files ]] || exit 0
start_unit sweepmesh.service
find "$home" -mindepth 1 -maxdepth 1 -name 'venv-*' ! -name "$name" -exec rm -rf {} +

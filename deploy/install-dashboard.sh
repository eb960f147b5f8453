#!/bin/bash
# Serve the site's dashboard from this machine, on port 8377. Run it again to upgrade.
#
#   sudo ./install-dashboard.sh --bundle DIR/viewer --wheels WHEELS --token FILE [--name HOST] [--root FOLDER]
#
#   --bundle  a login from `sweepmesh provision`. With DIR/operator the page can send commands.
#             It sends alerts if it holds the folder alert-files, as DIR/operator does.
#   --wheels  a folder with the wheels of sweepmesh and of all that dashboard.lock lists
#   --token   a file with the word that a browser must give to see the page
#   --name    what browsers call this machine, if not its hostname, NAME.local or its address
#   --root    install under this folder and start nothing
#
# `sweepmesh upgrade` adds `--stop-after files`. That restarts nothing, keeps the old version and
# the name, and prints "changed" if anything is.

# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"

bundle='' wheels='' token='' name='' stop_after=''
read_options "bundle wheels token name stop-after" "$@"
[[ $stop_after =~ ^(files|)$ ]] || refuse "--stop-after must be files."
[[ -f $bundle/site.toml ]] ||
    refuse "--bundle '$bundle' has no site.toml. Name DIR/viewer or DIR/operator."
[[ -s $token ]] || refuse "--token '$token' is no file with a token. \`openssl rand -hex 24\` makes one."
[[ $name != *:* ]] || name= # an IPv6 address needs no name
[[ $name =~ ^[A-Za-z0-9._-]*$ ]] || refuse "--name '$name' is not a host's name."

# The camera's environment stays light, and is upgraded apart, so this one is separate.
home=$root/opt/sweepmesh-dashboard
environment=$(environment_name "$wheels")
if [[ $(readlink "$home/current") != "$environment" ]]; then
    trap 'rm -rf "${home:?}/$environment"; remove_if_empty /opt/sweepmesh-dashboard' EXIT
    # Compiling all of numpy would take minutes on a Pi. The import below compiles what is used.
    make_environment "$home/$environment" "$wheels" dashboard.lock --no-compile
fi
"$home/$environment/bin/python" -I -X utf8 - "$bundle/site.toml" "$token" <<'PYTHON'
import sys
from pathlib import Path
import sweepmesh.cli.main, sweepmesh.console.web.server
from sweepmesh.console.web.access import read_token
from sweepmesh.errors import InputError
from sweepmesh.site.load import load_site
try:
    load_site(sys.argv[1])
    read_token(Path(sys.argv[2]))
except InputError as error:
    print(error, file=sys.stderr)
    sys.exit(2)
PYTHON
trap - EXIT

add_user sweepmesh-dashboard
put_private "$bundle" /etc/sweepmesh/dashboard sweepmesh-dashboard
put /etc/sweepmesh/dashboard.token 600 <"$token"
chown --reference="$root/etc/sweepmesh/dashboard" "$root/etc/sweepmesh/dashboard.token"
[[ -n $stop_after ]] || put /etc/sweepmesh/dashboard.env 644 <<<"SWEEPMESH_OPTIONS=${name:+--allow-host=$name}"
put /usr/local/bin/sweepmesh-report 755 <<'SCRIPT'
#!/bin/sh
# `sweepmesh report` on the record that this machine's dashboard keeps. Run it with sudo.
export STATE_DIRECTORY=/var/lib/sweepmesh-dashboard
exec /opt/sweepmesh-dashboard/current/bin/python -I -m sweepmesh report \
    /etc/sweepmesh/dashboard/site.toml "$@"
SCRIPT
if [[ $(readlink "$home/current") != "$environment" ]]; then
    sync -f "$home"
    ln -sfn "$environment" "$home/next"
    mv -T "$home/next" "$home/current"
    changed=yes
fi
enable_unit sweepmesh-dashboard.service
if [[ -n $stop_after ]]; then
    echo "${changed:+changed}"
    exit 0
fi
start_unit sweepmesh-dashboard.service
find "$home" -mindepth 1 -maxdepth 1 -name 'venv-*' ! -name "$environment" -exec rm -rf {} +

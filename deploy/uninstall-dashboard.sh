#!/bin/bash
# Stop the dashboard and remove it, with its key and its token. Its user and its record stay.
#
#   sudo ./uninstall-dashboard.sh [--root FOLDER]

# shellcheck source-path=SCRIPTDIR source=common.sh
source "$(dirname "$0")/common.sh"

read_options "" "$@"
remove_unit sweepmesh-dashboard.service
rm -f "$root/usr/local/bin/sweepmesh-report"
rm -rf "$root"/{opt,var/cache}/sweepmesh-dashboard "$root"/etc/sweepmesh/dashboard{,.new,.env,.token}
remove_if_empty /etc/sweepmesh
echo "The dashboard is removed."

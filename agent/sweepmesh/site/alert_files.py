"""The files that hold the addresses of alerts and of the heartbeat.

They never travel in a site file or a push. `provision` copies them into the operator's folder
alone, each under a name made from the path as written, as it does with `driver_files.py`.
"""

import os
from pathlib import Path

from sweepmesh.site import driver_files
from sweepmesh.site.model import Site

COPIES = "alert-files"
MAX_BYTES = 2**16


def named_by(site: Site) -> list[str]:
    names = [*(table.url_file for table in site.notify), site.record.heartbeat_url_file]
    return list(dict.fromkeys(filter(None, names)))


def copy_of(name: str) -> Path:
    """Within a provisioned folder."""
    return Path(COPIES, driver_files.copy_of(name).name)


def find(site: Site, name: str) -> Path:
    copy = site.folder / copy_of(name)
    return copy if os.path.exists(copy) else site.folder / name

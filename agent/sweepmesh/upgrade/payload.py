"""What each node is sent: this version, its dependencies, the installer and the camera's folder."""

import base64
import tomllib
from functools import cached_property
from pathlib import Path

from sweepmesh.console.health.fleet import Fleet
from sweepmesh.errors import InputError
from sweepmesh.files import data_dir
from sweepmesh.mqtt.messages.revision import stamp_of
from sweepmesh.provision.card.wheels import (
    DASHBOARD_LOCK,
    node_lock,
    own_wheel,
    shipped_files,
    wheels_for,
)
from sweepmesh.provision.layout import SECRETS, SITE_FILE, Layout
from sweepmesh.provision.site_copy import self_contained
from sweepmesh.site import alert_files
from sweepmesh.site.file.names import normal
from sweepmesh.site.model import Site
from sweepmesh.survey.shipped import PART_FILE, lacks_part

_LOGIN = (*SECRETS, "client.crt", "username")


class Payloads:
    """`site` is the provisioned copy in `layout`. `wheels` is a folder to use instead of pip."""

    def __init__(self, layout: Layout, site: Site, wheels: Path | None = None) -> None:
        self._layout, self._site, self._wheels = layout, site, wheels
        self._folders = {normal(path.name): path for path in layout.cameras.glob("*")}
        self._dependencies: dict[tuple[str, str], dict[str, bytes]] = {}
        self._provision_again = f"`sweepmesh provision SITE -o {layout.root}`"

    def check_camera(self, camera_id: str) -> None:
        folder = self._folders.get(camera_id, self._layout.camera(camera_id))
        remedy = f"Run {self._provision_again} again."
        if not ((folder / SITE_FILE).is_file() and any((folder / s).is_file() for s in SECRETS)):
            raise InputError(folder, f"lacks its {SITE_FILE} or its key. {remedy}")
        if lacks_part(self._site, folder, camera_id):
            raise InputError(folder, f"has no {PART_FILE} that this version can use. {remedy}")

    def check_not_stale(self, fleet: Fleet) -> None:
        """An installed site file wins over a pushed one, so an old copy would undo a push."""
        states = (record.state for record in fleet.all_cameras().values())
        revision = max((state.revision for state in states if state), default=0)
        if revision <= stamp_of(self._site):
            return
        if (pushed := fleet.sites.get(revision)) is None:
            raise InputError(
                self._layout.root,
                f"is older than revision {revision} of the site, which a camera runs and the "
                f"broker does not have. Push the site again, and run {self._provision_again}.",
            )
        if _meaning(pushed) != _meaning(self._site):
            raise InputError(
                self._layout.root,
                f"has an older site than revision {revision}, so installing it would undo that "
                f"push. Run {self._provision_again} with the file that you pushed.",
            )

    def gather(self, python: str, machine: str) -> str:
        """Blocks, and may fetch wheels. Call it for each node before `files`. Returns a warning."""
        lock, warning = node_lock(self._site, machine)
        if (python, machine) not in self._dependencies:
            self._dependencies[python, machine] = self._wheels_of(lock, python, machine)
        return warning

    def files(self, camera_id: str, python: str, machine: str) -> dict[str, str]:
        """In base64, by their paths in the node's staging folder."""
        bundle = dict(shipped_files(self._folders[camera_id]))
        return self._staged(self._dependencies[python, machine], bundle)

    def dashboard_files(self, python: str, machine: str, with_alerts: bool) -> dict[str, str]:
        """The same, and it blocks. No login is sent, so no node can ask for a better one."""
        folder = self._layout.client("@viewer")
        bundle = {name: data for name, data in shipped_files(folder) if name not in _LOGIN}
        if self._layout.read_manifest().logins == "passwords":
            del bundle[SITE_FILE]  # which names the user
        if with_alerts:
            addresses = shipped_files(self._layout.client("@operator") / alert_files.COPIES)
            bundle |= {f"{alert_files.COPIES}/{name}": data for name, data in addresses}
        return self._staged(self._wheels_of(DASHBOARD_LOCK, python, machine), bundle)

    def _wheels_of(self, lock: Path, python: str, machine: str) -> dict[str, bytes]:
        return wheels_for([python], machine, self._layout.root / "wheels", self._wheels, lock)

    def _staged(self, wheels: dict[str, bytes], bundle: dict[str, bytes]) -> dict[str, str]:
        files = self._program | {f"wheels/{name}": data for name, data in wheels.items()}
        files |= {f"bundle/{name}": data for name, data in bundle.items()}
        return {name: base64.b64encode(data).decode() for name, data in files.items()}

    @cached_property
    def _program(self) -> dict[str, bytes]:
        name, wheel = own_wheel()
        # Git on Windows may have given the scripts line ends that bash cannot take.
        scripts = shipped_files(data_dir("deploy"))
        files = {f"deploy/{path}": text.replace(b"\r\n", b"\n") for path, text in scripts}
        return files | {f"wheels/{name}": wheel}


def _meaning(site: Site) -> object:
    """The same for two copies that differ only in comments, [broker] and where profiles lie."""
    text, profiles = self_contained(site, {})
    return tomllib.loads(text), {path: tomllib.loads(text) for path, text in profiles.items()}

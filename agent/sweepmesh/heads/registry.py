"""From a profile to its driver.

Protocol `some-name` is the module `drivers/some_name.py`, imported only when a profile needs it.
"""

from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

from pydantic import ValidationError

from sweepmesh.errors import InputError, shown, suggest
from sweepmesh.heads import drivers
from sweepmesh.heads.base import Driver, Head, source_of
from sweepmesh.site.file.document import Table, dotted, explain
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.site.model import Camera, Site

# The [driver] keys for a `snapshot_url`. They are named here, so that a node without one does not
# import HTTP.
SNAPSHOT_KEYS = frozenset(
    ["legacy_tls"]
    + [
        prefix + key
        for prefix in ("", "snapshot_")
        for key in ("username", "password_file", "ca_file", "cert_sha256")
    ]
)


def _candidates() -> dict[str, str]:
    found = (module.name for module in iter_modules(drivers.__path__) if not module.ispkg)
    return {name.replace("_", "-"): name for name in found}


def _driver_in(module: str) -> type[Driver[Any]] | None:
    return getattr(import_module(f"{drivers.__name__}.{module}"), "DRIVER", None)


def protocols() -> list[str]:
    """Every protocol's name. This imports all the drivers."""
    return [protocol for protocol, module in _candidates().items() if _driver_in(module)]


def driver_class(profile: Profile) -> type[Driver[Any]]:
    if profile.ideal:
        raise InputError(source_of(profile), "drives nothing. See `sweepmesh head list`.")
    module = _candidates().get(profile.protocol)
    if module and (driver := _driver_in(module)):
        return driver
    remedy = suggest(profile.protocol, protocols())
    raise InputError(source_of(profile), f"protocol is {shown(profile.protocol)}. {remedy}")


def real_camera(site: Site, camera_id: str) -> Camera:
    camera = site.camera(camera_id)
    if camera.profile.ideal:
        raise InputError(
            site.source,
            f"camera {camera.id!r} has the ideal profile, which drives nothing. "
            "Give it a profile from `sweepmesh head list`.",
        )
    return camera


def offers_snapshots(camera: Camera) -> bool:
    """Whether there is a way to ask for one. The camera may still give none."""
    if camera.settings.snapshot_url:
        return True
    if camera.profile.ideal or not (
        camera.settings.port or driver_class(camera.profile).needs_port
    ):
        return False
    return driver_class(camera.profile).snapshot is not Head.snapshot


def snapshot_source(
    camera: Camera, folder: Path, head: Head | None
) -> Callable[[], bytes | None] | None:
    """What takes a camera's pictures, as `Head.snapshot` does: its `snapshot_url`, or its head.

    Raises `InputError`.
    """
    if not (url := camera.settings.snapshot_url):
        return head.snapshot if head else None
    return _fetcher(camera.profile, camera.settings.driver, url, folder)


def _fetcher(
    profile: Profile, overrides: Mapping[str, Any] | None, url: str, folder: Path
) -> Callable[..., bytes]:
    from sweepmesh.heads.snapshot_url import fetch_snapshot

    keys = _snapshot_keys(profile, {**profile.driver, **(overrides or {})})
    return partial(fetch_snapshot, url, keys, folder)


def _snapshot_keys(profile: Profile, keys: Mapping[str, Any]) -> dict[str, Any]:
    from sweepmesh.heads.snapshot_url import Settings

    found = {key: value for key, value in keys.items() if key in SNAPSHOT_KEYS}
    _validate(profile, Settings, found)
    return found


def driver_settings(profile: Profile, overrides: Mapping[str, Any] | None = None) -> Table:
    """The profile's [driver] table under a camera's overrides, checked by its protocol."""
    table, keys = driver_class(profile).settings_table, {**profile.driver, **(overrides or {})}
    if others := SNAPSHOT_KEYS.intersection(keys).difference(table.model_fields):
        _snapshot_keys(profile, keys)
    return _validate(profile, table, {k: value for k, value in keys.items() if k not in others})


def _validate(profile: Profile, table: type[Table], keys: Mapping[str, Any]) -> Table:
    try:
        return table.model_validate(keys)
    except ValidationError as error:
        problems = (f"{dotted(('driver', *at))} {words}" for at, words in explain(error, table))
        raise InputError(source_of(profile), *problems) from None


def create_head(
    profile: Profile,
    port: str | None,
    overrides: Mapping[str, Any] | None = None,
    folder: Path = Path(),
    snapshot_url: str | None = None,
) -> Head:
    """A driver that is not open yet. Raises `InputError`.

    Files that the settings name, such as a password's, are found from `folder`: the site file's.
    """
    driver, settings = driver_class(profile), driver_settings(profile, overrides)
    if profile.lens and not driver.drives_zoom:
        raise InputError(
            source_of(profile), f"has a lens, which {profile.protocol} cannot drive. Remove [lens]."
        )
    port = port or driver.default_port or ""
    if (driver.needs_port and not port) or not port.isprintable():
        raise InputError(
            source_of(profile),
            f"{f'cannot use port {shown(port)}' if port else 'needs a port'}. Give the camera "
            f'one in the site file, such as port = "{driver.port_example}", or pass --port.',
        )
    head = driver(profile.with_link(overrides), port, settings)
    head.find_files_in(folder)
    if snapshot_url and profile.is_fixed:  # any other node imports HTTP only for a picture
        head.use_snapshot_url(_fetcher(profile, overrides, snapshot_url, folder))
    return head

"""From a profile to its driver.

Protocol `some-name` is the module `drivers/some_name.py`, imported only when a profile needs it.
"""

from collections.abc import Mapping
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


def offers_snapshots(profile: Profile) -> bool:
    """Whether the protocol has them. One camera may still offer none."""
    return not profile.ideal and driver_class(profile).snapshot is not Head.snapshot


def driver_settings(profile: Profile, overrides: Mapping[str, Any] | None = None) -> Table:
    """The profile's [driver] table under a camera's overrides, checked by its protocol."""
    table = driver_class(profile).settings_table
    try:
        return table.model_validate({**profile.driver, **(overrides or {})})
    except ValidationError as error:
        problems = (f"{dotted(('driver', *at))} {words}" for at, words in explain(error, table))
        raise InputError(source_of(profile), *problems) from None


def create_head(
    profile: Profile,
    port: str | None,
    overrides: Mapping[str, Any] | None = None,
    folder: Path = Path(),
) -> Head:
    """A driver that is not open yet. Raises `InputError`.

    Files that the settings name, such as a password's, are found from `folder`: the site file's.
    """
    driver, settings = driver_class(profile), driver_settings(profile, overrides)
    if profile.lens and not driver.drives_zoom:
        raise InputError(
            source_of(profile), f"has a lens, which {profile.protocol} cannot drive. Remove [lens]."
        )
    port = port or driver.default_port
    if not port or not port.isprintable():
        raise InputError(
            source_of(profile),
            f"{f'cannot use port {shown(port)}' if port else 'needs a port'}. Give the camera "
            f'one in the site file, such as port = "{driver.port_example}", or pass --port.',
        )
    head = driver(profile.with_link(overrides), port, settings)
    head.find_files_in(folder)
    return head

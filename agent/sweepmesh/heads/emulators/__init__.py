"""Heads in software, reached through the same kind of port as the real ones.

`emulators/<protocol>.py` exports `EMULATOR`. It reads the driver's settings, but decodes
with code of its own, so that a mistake in a driver is not repeated by what checks it.
"""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.emulators.base import Emulator
from sweepmesh.heads.registry import driver_class, driver_settings
from sweepmesh.site.hardware.profile import Profile

__all__ = ["Emulator", "emulator_class", "start_emulator"]


def emulator_class(profile: Profile) -> type[Emulator[Any]]:
    driver_class(profile)  # refuses a protocol that there is not
    try:
        module = import_module(f"{__name__}.{profile.protocol.replace('-', '_')}")
    except ImportError as error:
        raise _cannot_emulate(profile, error) from None
    found: type[Emulator[Any]] = module.EMULATOR
    return found


def start_emulator(
    profile: Profile, overrides: Mapping[str, Any] | None = None, folder: Path | None = None
) -> Emulator[Any]:
    """A running emulator; `overrides` are those of the [driver] table. Close it after use.

    It asks for the login in those settings only if given the `folder` of the password file.
    """
    settings = driver_settings(profile, overrides)
    try:
        emulator = emulator_class(profile)(profile.with_link(overrides), settings)
        if folder is not None:
            emulator.find_files_in(folder)
        emulator.replug()
    except (ImportError, OSError) as error:
        raise _cannot_emulate(profile, error) from None
    return emulator


def _cannot_emulate(profile: Profile, error: Exception) -> SweepmeshError:
    return SweepmeshError(f"Cannot emulate {profile.model} on this machine: {error}.")

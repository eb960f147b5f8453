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
from sweepmesh.heads.registry import driver_settings
from sweepmesh.site.hardware.profile import Profile

__all__ = ["Emulator", "start_emulator"]


def start_emulator(
    profile: Profile, overrides: Mapping[str, Any] | None = None, folder: Path | None = None
) -> Emulator[Any]:
    """A running emulator; `overrides` are those of the [driver] table. Close it after use.

    It asks for the login in those settings only if given the `folder` of the password file.
    """
    settings = driver_settings(profile, overrides)
    try:
        module = import_module(f"{__name__}.{profile.protocol.replace('-', '_')}")
        emulator: Emulator[Any] = module.EMULATOR(profile.with_link(overrides), settings)
        if folder is not None:
            emulator.find_files_in(folder)
        emulator.replug()
    except (ImportError, OSError) as error:
        raise SweepmeshError(f"Cannot emulate {profile.model} on this machine: {error}.") from None
    return emulator

"""A copy of a profile with the figures that `sweepmesh head test` measured, comments and all."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from sweepmesh.site.hardware.profile import parse_profile


def with_figures(text: str, figures: Mapping[str, float]) -> str:
    """`figures` has keys such as "pan.max_speed_deg_s". Raises `InputError`."""
    document: Any = tomlkit.parse(text)
    for key, value in figures.items():
        name, _, inner = key.rpartition(".")
        table = document.setdefault(name, {}) if name else document
        if inner == "max_speed_deg_s":
            _scale_speed_table(document.get("driver", {}), name, table[inner], value)
        table[inner] = value
        if key in document.get("unconfirmed", []):
            document["unconfirmed"].remove(key)
    measured = ", ".join(figures) or "nothing that differs from this profile"
    edited = f"# Measured by `sweepmesh head test`: {measured}.\n{tomlkit.dumps(document)}"
    parse_profile(edited, "the measured profile")
    return edited


def _scale_speed_table(driver: Any, axis: str, was_deg_s: float, now_deg_s: float) -> None:
    """Where a protocol has numbered speeds, each is taken to be out by as much as the top one."""
    speeds = driver.get(f"{axis}_speeds_deg_s", [])
    for n, speed_deg_s in enumerate(list(speeds)):
        speeds[n] = max(round(float(speed_deg_s) / float(was_deg_s) * now_deg_s, 2), 0.01)

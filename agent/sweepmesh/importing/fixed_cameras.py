"""Fixed cameras and domes with only presets, each with one look: the drawing's, or a guess."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sweepmesh.importing.drawing import Drawing, DrawnPoint, Floats, Role
from sweepmesh.importing.roles.selection import own_rule
from sweepmesh.importing.topology.layout import Vertex
from sweepmesh.importing.wording import listed
from sweepmesh.site.file.schema import Settings

_HFOV_DEG = 60.0  # most fixed lenses are wider, so this claims less
# With no tilt given, the top of the picture meets the head of someone who stands this far away.
_FURTHEST_M = 30.0
_OF_A_MOTOR = ("heading_deg", "down_deg", "zoom", "pattern", "speed_m_s")


@dataclass(eq=False)
class FixedCamera(Vertex):
    aimed: bool = False  # whether the drawing says which way it faces


def read_fixed_cameras(drawing: Drawing, positions: Floats) -> Iterator[FixedCamera]:
    points = [point for point in drawing.points if point.role is Role.FIXED]
    if domes := [point for point in points if point.presets_only]:
        drawing.notes.append(
            f"Wrote domes that have only presets commented out: {_names(domes)}. To count on one, "
            "give it a look for each preset in the site file. To take one as a free head, give "
            f"--camera {own_rule(domes[0])}."
        )
    fixed = [point for point in points if not point.presets_only]
    aimed = [point for point in fixed if "heading_deg" in point.settings]
    if unaimed := [point for point in fixed if "heading_deg" not in point.settings]:
        drawing.notes.append(
            f"Wrote fixed cameras that have no heading commented out: {_names(unaimed)}. To count "
            "on one, fill in its look in the site file, or give it a heading in the drawing."
        )
    if untilted := [point for point in aimed if "down_deg" not in point.settings]:
        drawing.notes.append(
            f"Found no tilt for {_names(untilted)}, so guessed that each picture ends at its "
            f"range, or else at {_FURTHEST_M:g} m. Check each look's elevation_deg."
        )
    if unmeasured := [point for point in aimed if "hfov_deg" not in point.settings]:
        drawing.notes.append(
            f"Found no field of view for {_names(unmeasured)}, so guessed {_HFOV_DEG:g}°. "
            "Check each look's hfov_deg."
        )
    for point in points:
        x_m, y_m = positions[point.row].tolist()
        settings = {key: value for key, value in point.settings.items() if key not in _OF_A_MOTOR}
        look = _look(point.settings)
        if point.presets_only:
            settings |= {"profile": "onvif-presets", "looks": [{"preset": "1", **look}]}
        else:
            settings |= {"profile": "fixed", "looks": [look]}
        yield FixedCamera(
            (x_m, y_m),
            camera=True,
            settings=settings,
            aimed="heading_deg" in point.settings and not point.presets_only,
            name=point.name,
            key=point.key,
            shape_number=point.number,
        )


def _look(settings: dict[str, Any]) -> dict[str, float]:
    usual = Settings.model_construct()
    hfov_deg = settings.get("hfov_deg", _HFOV_DEG)
    width, height = settings.get("resolution_px", (16, 9))
    half_deg = math.degrees(math.atan(math.tan(math.radians(hfov_deg / 2)) * height / width))
    half_deg = settings.get("vfov_deg", 2 * half_deg) / 2
    above_m = settings.get("height_m", usual.height_m) - usual.target_height_m
    top_deg = math.degrees(math.atan2(above_m, settings.get("range_m", _FURTHEST_M)))
    down_deg = abs(settings.get("down_deg", min(top_deg + half_deg, 90)))
    return {
        "bearing_deg": settings.get("heading_deg", 0.0),
        "elevation_deg": round(-down_deg, 1),
        "hfov_deg": hfov_deg,
    }


def _names(points: list[DrawnPoint]) -> str:
    return listed(point.description for point in points)

"""Fixed cameras, each with the one look that the drawing gives it or that is guessed."""

import math
import re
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
_PRESETS_ONLY = re.compile(r"(?i)presets?[ -]only|only (?:\w+ ){0,3}presets|onvif-presets")


@dataclass(eq=False)
class FixedCamera(Vertex):
    aimed: bool = False  # whether the drawing says which way it faces


def read_fixed_cameras(drawing: Drawing, positions: Floats) -> Iterator[FixedCamera]:
    points = [point for point in drawing.points if point.role is Role.FIXED]
    aimed = [point for point in points if "heading_deg" in point.settings]
    if unaimed := [point for point in points if "heading_deg" not in point.settings]:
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
        yield FixedCamera(
            (x_m, y_m),
            camera=True,
            settings=settings | {"profile": "fixed", "looks": [_look(point.settings)]},
            aimed="heading_deg" in point.settings,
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


def note_preset_domes(drawing: Drawing) -> None:
    """A drawing cannot say where a dome's presets point, so they are for the user to add."""
    for point in drawing.points:
        texts = (text[:500] for text in point.tags.values() if isinstance(text, str))
        if point.role is Role.CAMERA and any(map(_PRESETS_ONLY.search, texts)):
            if point.settings.get("profile") == "onvif-presets":
                del point.settings["profile"]  # which is refused until it has looks
            drawing.doubt(point, "domes that have only presets", "fixed", "ignore", noted=False)
            drawing.notes.append(
                f"{point.description} has only presets, but is written as a free head, so the "
                'plan overstates its cover. Give it profile = "onvif-presets" and its looks, '
                f"or leave it out with --ignore {own_rule(point)}."
            )


def _names(points: list[DrawnPoint]) -> str:
    return listed(point.description for point in points)

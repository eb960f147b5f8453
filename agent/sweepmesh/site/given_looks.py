"""A camera's `looks`: it may use those pictures and no others. See `docs/cameras.md`.

Such a camera tours. Each look becomes a pose of its head, so the rest of the product treats a fixed
camera, a dome with only presets and a free head alike.
"""

import math
from collections.abc import Iterator

from sweepmesh.errors import shown
from sweepmesh.site.file.document import Problem
from sweepmesh.site.file.schema import CameraTable, LookTable
from sweepmesh.site.hardware.profile import GivenLook, Lens, Profile

_EXAMPLE = "bearing_deg = 180, elevation_deg = -15, hfov_deg = 60"
_AT_ONCE_S = 0.1  # a preset's zoom is part of its `move_s`
_SAME_ZOOM = 1.005  # a look that is typed to a tenth of a degree may be this far out

# These describe a motor. They may come from [defaults] that were written for the domes.
_NO_MOTOR = {
    "heading_deg": 0.0,
    "upside_down": False,
    "tilt_offset_deg": 0.0,
    "pan_sign": 1,
    "tilt_sign": 1,
    "pan_travel_deg": None,
    "tilt_travel_deg": None,
    "zoom": None,
    "zoom_curve": None,
}


def with_given_looks(settings: CameraTable, profile: Profile) -> tuple[CameraTable, Profile]:
    """A camera's settings and its own profile, from the model's. It must have looks."""
    settings = settings.model_copy(update={"pattern": "tour"})
    if not profile.moves_freely:
        settings = _at_its_widest_look(settings)
    profile = profile.for_camera(settings)
    looks = tuple(_as_pose(look, settings, profile) for look in settings.looks)
    if not profile.moves_freely:
        lens = Lens(max_zoom=max(look.zoom for look in looks), full_travel_s=_AT_ONCE_S)
        profile = profile.model_copy(update={"lens": lens})
    return settings, profile.with_given_looks(looks)


def _at_its_widest_look(settings: CameraTable) -> CameraTable:
    """Nobody sets its zoom, so each look's width counts from that of the widest."""
    hfov_deg, vfov_deg = max(look.hfov_deg for look in settings.looks), settings.vfov_deg
    if vfov_deg and settings.hfov_deg:  # together, they give the picture's shape
        shape = _half_span(vfov_deg) / _half_span(settings.hfov_deg)
        vfov_deg = round(2 * math.degrees(math.atan(shape * _half_span(hfov_deg))), 6)
    return settings.model_copy(update=_NO_MOTOR | {"hfov_deg": hfov_deg, "vfov_deg": vfov_deg})


def _as_pose(look: LookTable, settings: CameraTable, profile: Profile) -> GivenLook:
    """The angles are those of `sweep.optics.aim.Mount`, by the turn that is within travel."""
    flip, pan = -1 if settings.upside_down else 1, profile.pan
    pan_deg = flip * settings.pan_sign * (look.bearing_deg - settings.heading_deg)
    pan_deg = math.remainder(pan_deg, 360)
    if not pan.min_deg <= pan_deg <= pan.max_deg:
        middle_deg = (pan.min_deg + pan.max_deg) / 2
        pan_deg = middle_deg + math.remainder(pan_deg - middle_deg, 360)
    tilt_deg = flip * settings.tilt_sign * look.elevation_deg + settings.tilt_offset_deg
    zoom = _half_span(settings.hfov_deg or profile.hfov_deg) / _half_span(look.hfov_deg)
    most = profile.lens.max_zoom if profile.lens else 1.0
    if profile.moves_freely and 1 / _SAME_ZOOM <= zoom <= most * _SAME_ZOOM:
        zoom = min(max(zoom, 1.0), most)
    return GivenLook(pan_deg, tilt_deg, round(zoom, 6), look.preset, look.hfov_deg)


def _half_span(fov_deg: float) -> float:
    return math.tan(math.radians(fov_deg) / 2)


def problems_with_looks(settings: CameraTable, profile: Profile) -> Iterator[Problem]:
    """Of a camera and its own profile. Each place is within the camera's table."""
    kind, looks = f"the profile {shown(settings.profile)}", settings.looks
    if not looks and not profile.moves_freely:
        keys = f'preset = "1", {_EXAMPLE}' if profile.uses_presets else _EXAMPLE
        yield (), f"has {kind} and no looks. Say what it sees: looks = [{{ {keys} }}]."
    if len(looks) > 1 and profile.is_fixed:
        remedy = "Keep one, and give any other lens a [[camera]] of its own."
        yield ("looks",), f"has {len(looks)} looks, and {kind} cannot move. {remedy}"
    presets: set[str | None] = set()
    poses: set[tuple[float, ...]] = set()
    for index, (look, given) in enumerate(zip(looks, profile.given_looks, strict=True)):
        place = ("looks", index)
        if profile.uses_presets and look.preset is None:
            yield place, "has no preset. Give its token, which `sweepmesh discover` lists."
        elif look.preset is not None and not profile.uses_presets:
            remedy = 'Remove it, or use profile = "onvif-presets".'
            yield (*place, "preset"), f"is {shown(look.preset)}, but {kind} has none. {remedy}"
        elif look.preset is not None and look.preset in presets:
            yield (*place, "preset"), f"is {shown(look.preset)} again. Give each look its own."
        elif given.pose in poses:
            yield place, "is the same picture as an earlier look. Remove one, or correct it."
        elif profile.moves_freely and (words := _out_of_reach(given, settings, profile)):
            yield place, words
        presets.add(look.preset)
        poses.add(given.pose)


def _out_of_reach(look: GivenLook, settings: CameraTable, profile: Profile) -> str | None:
    for name, axis, angle_deg in (
        ("pan", profile.pan, look.pan_deg),
        ("tilt", profile.tilt, look.tilt_deg),
    ):
        if not axis.min_deg <= angle_deg <= axis.max_deg:
            return (
                f"needs a {name} of {angle_deg:g}°, outside the head's travel ({axis.min_deg:g} "
                f"to {axis.max_deg:g}). Check the look and the camera's mounting."
            )
    most = profile.lens.max_zoom if profile.lens else 1.0
    if not 1 <= look.zoom <= round(most, 6):
        return (
            f"needs a zoom of {look.zoom:.3g}×, and the lens goes from 1× to {most:g}×. Check its "
            f"hfov_deg against the camera's ({settings.hfov_deg or profile.hfov_deg:g}) and `zoom`."
        )
    return None

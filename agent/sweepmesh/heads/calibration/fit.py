"""The heading, tilt offset and axis signs that best explain where a head had to point.

With its sign chosen, each axis of `Mount` has one unknown, a shift, and the least-squares
shift is a mean. So both signs are tried, and the better is taken if it is clearly better.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sweepmesh.heads.calibration.landmarks import Landmark
from sweepmesh.heads.calibration.save import Value
from sweepmesh.heads.calibration.spans import (
    AIM_DEG,
    PICTURED_GAIN_ERROR,
    AxisAims,
    Scales,
    fit_span,
    scale_advice,
)
from sweepmesh.site.model import Camera
from sweepmesh.sweep.optics.aim import Mount, Pose

Keys = dict[str, Value]
_PLAIN: Keys = {
    "heading_deg": 0.0,
    "tilt_offset_deg": 0.0,
    "upside_down": False,
    "pan_sign": 1,
    "tilt_sign": 1,
}


_NORTH = (  # by the number of landmarks
    "Pictures cannot tell where north is, so the heading stays as it was. A landmark gives it.",
    "North rests on one landmark. A second one would check it.",
)
_LEVELS_AGREE_DEG = 3.0  # a pole that leans makes them differ by as much as it leans


@dataclass(frozen=True)
class Pictured:
    """What the head's own pictures have shown."""

    signs: tuple[int, int]  # as `signs` gives them
    tilt_deg: float  # a tilt that it was sent,
    elevation_deg: float  # and the elevation at which it then looked
    tilt_gain: float  # degrees turned for each that is sent; pan's has been found to be 1
    hfovs_deg: dict[float, float]  # by the zoom that was asked for
    keys: Keys  # of the lens
    notes: list[str]

    @property
    def words(self) -> str:
        pan = "right" if self.signs[0] > 0 else "left"
        tilt = "up" if self.signs[1] > 0 else "down"
        views = ", ".join(f"{deg:.3g}° at {zoom:g}×" for zoom, deg in self.hfovs_deg.items())
        return f"Pan grows to the {pan}, tilt grows {tilt}, and the view is {views}."


@dataclass(frozen=True)
class Fit:
    keys: Keys  # for the camera's table in the site file; one of its driver's has a dot
    residuals_deg: dict[Landmark, float]  # how far from each mark the fitted mount would aim
    doubts: list[str]
    notes: list[str]  # what else to change; these do not count against the fit

    @property
    def residual_deg(self) -> float | None:
        """The root mean square. There is none without two marks, since one always fits."""
        count = len(self.residuals_deg)
        return math.hypot(*self.residuals_deg.values()) / math.sqrt(count) if count else None


class _Line(NamedTuple):
    sign: int
    shift_deg: float
    error_deg: float


def signs(camera: Camera) -> tuple[int, int]:
    """Whether a growing pan turns clockwise, and a growing tilt upward, as now set."""
    settings = camera.settings
    flip = -1 if settings.upside_down else 1
    return flip * settings.pan_sign, flip * settings.tilt_sign


def fit_mount(
    camera: Camera,
    aims: Mapping[Landmark, Pose],
    scales: Scales | None = None,
    pictured: Pictured | None = None,
) -> Fit:
    """`aims` holds the pose that centres each mark: two or more, unless there are pictures.

    With the `scales` by which an ONVIF camera was sent those poses, its spans are fitted too.
    """
    truths = [mount_with(camera, _PLAIN).aim(mark.point).angles for mark in aims]
    sent = [pose.angles for pose in aims.values()]
    if pictured and not aims:  # they stand in for a landmark, though not for its bearing
        truths, sent = [(0.0, pictured.elevation_deg)], [(0.0, pictured.tilt_deg)]
    bearings, elevations = zip(*truths, strict=True)
    pans, tilts = ([angles[n] for angles in sent] for n in (0, 1))
    # Near the pole's foot a degree of pan hardly moves the picture, so it counts for less.
    levers = [math.cos(math.radians(elevation)) for elevation in elevations]
    axes = [
        AxisAims("pan", pans, bearings, levers),
        AxisAims("tilt", tilts, elevations, [1.0] * len(sent)),
    ]
    gains = (1.0, pictured.tilt_gain) if pictured else (None, None)
    spans = [fit_span(camera, *each) for each in zip(axes, scales or (), gains, strict=False)]
    if spans:
        pans, tilts = (span.angles_deg for span in spans)
    pan_sign, tilt_sign = pictured.signs if pictured else signs(camera)
    pan, pan_sure = _choose(pans, bearings, levers, pan_sign)
    tilt, tilt_sure = _choose(elevations, tilts, [1.0] * len(sent), tilt_sign)

    keys: Keys = {"heading_deg": round(pan.shift_deg % 360, 2) % 360} if aims else {}
    keys["tilt_offset_deg"] = round(tilt.shift_deg, 2) or 0.0  # never -0.0
    keys |= _sign_keys(camera, pan.sign, tilt.sign)
    mount = mount_with(camera, keys)
    residuals = {
        mark: _between_deg(mount.direction(Pose(pan_deg, tilt_deg)), truth)
        for mark, pan_deg, tilt_deg, truth in zip(aims, pans, tilts, truths, strict=False)
        if len(aims) > 1
    }
    keys |= {key: value for span in spans for key, value in span.keys.items()}
    doubts, notes = [], [span.note for span in spans if span.note]
    if (worst := max(residuals.values(), default=0.0)) > AIM_DEG:
        doubts.append(
            f"The points disagree by up to {worst:.1f}°. Check each aim, the coordinates and "
            "height_m, that the mount is level, and the profile's units_per_deg."
        )
        doubts += [words for axis in axes if not spans and (words := scale_advice(camera, axis))]
    if not (pan_sure or pictured):
        doubts.append(
            "These points cannot tell left from right, so pan keeps the site file's direction. "
            "Add one well to the side of the line that they lie on."
        )
    if not (tilt_sure or pictured):
        doubts.append(
            "These points cannot tell up from down, so tilt keeps the site file's direction. "
            "Add one much nearer to the pole, or much further from it."
        )
    doubts += [span.doubt for span in spans if span.doubt]
    if pictured:
        keys |= pictured.keys
        doubts += _against_pictures(pictured, pan, tilt, spans[1].gain if spans else 1.0)
        notes += [*pictured.notes, *_NORTH[len(aims) : len(aims) + 1]]
    return Fit(keys, residuals, doubts, notes)


def _sign_keys(camera: Camera, pan_sign: int, tilt_sign: int) -> Keys:
    """Those that must change."""
    if (pan_sign, tilt_sign) == signs(camera):
        return {}
    hangs = pan_sign < 0 if pan_sign == tilt_sign else camera.settings.upside_down
    flip = -1 if hangs else 1
    wanted = {"upside_down": hangs, "pan_sign": flip * pan_sign, "tilt_sign": flip * tilt_sign}
    return {key: value for key, value in wanted.items() if value != getattr(camera.settings, key)}


def _against_pictures(pictured: Pictured, pan: _Line, tilt: _Line, tilt_gain: float) -> list[str]:
    if (pan.sign, tilt.sign) != pictured.signs:
        return [
            "The landmarks and the pictures disagree on which way the head turns. Check that the "
            "camera does not mirror its picture or turn it over. The landmarks are believed."
        ]
    if abs(pictured.tilt_gain / tilt_gain - 1) > 1.5 * PICTURED_GAIN_ERROR:
        return [
            f"By the pictures, tilt turns {pictured.tilt_gain:.2f}° for each degree that it is "
            "sent. Check the profile's tilt.units_per_deg."
        ]
    elevation_deg = tilt.sign * (tilt_gain * pictured.tilt_deg - tilt.shift_deg)
    off_deg = abs(math.remainder(elevation_deg - pictured.elevation_deg, 360))
    if off_deg > _LEVELS_AGREE_DEG:
        return [
            f"The landmarks and the pictures disagree by {off_deg:.1f}° on where level is. Check "
            "each aim, the coordinates and height_m, and that the picture is upright."
        ]
    return []


def mount_with(camera: Camera, keys: Keys) -> Mount:
    keys = {key: value for key, value in keys.items() if key in _PLAIN}
    return Mount(replace(camera, settings=camera.settings.model_copy(update=keys)))


def _choose(
    xs: Sequence[float], ys: Sequence[float], levers: Sequence[float], present_sign: int
) -> tuple[_Line, bool]:
    """The line y = sign * x + shift through angles, and whether its sign is beyond doubt."""
    present, flipped = (_line(xs, ys, levers, sign) for sign in (present_sign, -present_sign))
    better, worse = sorted((present, flipped), key=lambda line: line.error_deg)
    sure = worse.error_deg >= 2 * better.error_deg + AIM_DEG
    return better if sure else present, sure


def _line(xs: Sequence[float], ys: Sequence[float], levers: Sequence[float], sign: int) -> _Line:
    shifts = [(y - sign * x, lever) for x, y, lever in zip(xs, ys, levers, strict=True)]
    # A mean of arrows, since 359° and 1° should give 0°.
    arrow = sum(cmath.rect(lever**2, math.radians(shift)) for shift, lever in shifts)
    mean = math.degrees(cmath.phase(arrow))
    errors = [lever * math.remainder(shift - mean, 360) for shift, lever in shifts]
    return _Line(sign, mean, math.hypot(*errors) / math.sqrt(len(errors)))


def _between_deg(*directions: tuple[float, float]) -> float:
    """The angle between two pairs of a bearing and an elevation."""
    ends = []
    for direction in directions:
        bearing, elevation = map(math.radians, direction)
        level = cmath.rect(math.cos(elevation), bearing)
        ends.append((level.real, level.imag, math.sin(elevation)))
    return math.degrees(2 * math.asin(min(math.dist(*ends) / 2, 1.0)))

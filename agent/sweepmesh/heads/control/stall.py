"""Telling from a head's own reports that it no longer follows its targets."""

from collections.abc import Iterator
from typing import NamedTuple

from sweepmesh.heads.base import HeadError
from sweepmesh.site.hardware.profile import Profile
from sweepmesh.sweep.motion.moves import Slew
from sweepmesh.sweep.optics.aim import Pose, fov_at

# Chosen on emulators, so that a jam is handed over within 5 s. Not measured on a physical head.
_STUCK_S = 1.5
_LAGGING_S = 3.0
_UPDATES = 2.5  # neither may be shorter than this many, on a slow link
_LAGGING_SHARE = 0.15  # of a lens's travel
_ZOOM_RATIO = 0.03  # a magnification this far off still counts
_ZOOM_STEP = 0.002  # of a lens's travel: the smallest move that is taken for motion
# Users of network cameras report 1 to 2 s from a command to motion.
START_S = 1.5

# Its reports alone cannot tell these two apart.
CONSTANT_REPORT = (
    "Watch its picture. If that moves, the camera reports a constant position, so nothing can "
    "confirm its patrol. If not, it is jammed, or accepts moves but does not make them. Either "
    "kind may still tour its presets, with the profile onvif-presets."
)


class StallError(HeadError):
    """The head answers, but is not where it was sent."""


class _Offset(NamedTuple):
    """How one axis stands to its target."""

    name: str
    wanted: str
    found: str
    there: bool
    error: float  # in degrees, or as a share of a lens's travel


def _offsets(profile: Profile, target: Pose, measured: Pose) -> Iterator[_Offset]:
    for n, (name, axis) in enumerate((("pan", profile.pan), ("tilt", profile.tilt))):
        error_deg = abs(axis.turn(target[n], measured[n]))
        # A degree is nothing in a wide picture, and a third of a zoomed one.
        there = error_deg <= max(1.0 / target.zoom, 4 * axis.step_deg)
        yield _Offset(name, f"{target[n]:z.1f}°", f"{measured[n]:z.1f}°", there, error_deg)
    if lens := profile.lens:
        error = abs(lens.share(target.zoom) - lens.share(measured.zoom))
        there = abs(measured.zoom / target.zoom - 1) <= _ZOOM_RATIO or error <= _ZOOM_STEP
        yield _Offset("zoom", f"{target.zoom:.1f}×", f"{measured.zoom:.1f}×", there, error)


def is_at(profile: Profile, target: Pose, measured: Pose) -> bool:
    return all(offset.there for offset in _offsets(profile, target, measured))


def has_moved(profile: Profile, name: str, before: Pose, after: Pose) -> bool:
    """Whether "pan", "tilt" or "zoom" differs by more than a report's noise."""
    if name == "zoom":
        lens = profile.lens
        return bool(lens and abs(lens.share(before.zoom) - lens.share(after.zoom)) > _ZOOM_STEP)
    n, axis = (0, profile.pan) if name == "pan" else (1, profile.tilt)
    return abs(axis.turn(before[n], after[n])) > 2 * axis.step_deg


def longest_move_s(profile: Profile) -> float:
    """The time from one end of every axis to the other, even on a dome that goes the long way."""
    pan, tilt = profile.pan, profile.tilt
    ends = Pose(pan.min_deg, tilt.min_deg), Pose(pan.max_deg, tilt.max_deg)
    turn_s = Slew(profile, *ends).duration_s
    if pan.continuous:
        turn_s = max(turn_s, 2 * Slew(profile, Pose(0, 0), Pose(180, 0)).duration_s)
    return max(turn_s, profile.lens.full_travel_s if profile.lens else 0.0)


class StallWatch:
    """The fields of view are the camera's, at the wide end; without them, the profile's."""

    def __init__(
        self, profile: Profile, hfov_deg: float | None = None, vfov_deg: float | None = None
    ) -> None:
        self._profile = profile
        self._fov_deg = (hfov_deg or profile.hfov_deg, vfov_deg or profile.vfov_deg)
        self._stuck: dict[str, tuple[float, Pose]] = {}  # since when, and where
        self._lagging: dict[str, float] = {}
        self._target: Pose | None = None
        self._first: Pose | None = None  # as reported
        self._report_changed = False
        self._checked_at = 0.0
        self._stuck_s = max(_STUCK_S, _UPDATES / profile.update_hz) + profile.settle_s
        self._lagging_s = max(_LAGGING_S, _UPDATES / profile.update_hz)
        if not profile.streams_moves:  # it is rightly far from its target for a whole move
            self._stuck_s += START_S
            self._lagging_s += START_S + longest_move_s(profile)

    def check(self, now: float, target: Pose, measured: Pose) -> None:
        """Raise `StallError` if an axis has stood off its target, or lagged, for too long."""
        profile = self._profile
        if not profile.streams_moves and target != self._target:
            self._lagging.clear()
        self._first = self._first or measured
        self._report_changed |= measured.angles != self._first.angles
        allowed = self._allowed_lags(now, target, measured)
        self._target, self._checked_at = target, now
        for offset, most in zip(_offsets(profile, target, measured), allowed, strict=False):
            name = offset.name
            since, stood = self._stuck.setdefault(name, (now, measured))
            if offset.there:
                del self._stuck[name]
            elif has_moved(profile, name, stood, measured):
                self._stuck[name] = (now, measured)
            elif now - since >= self._stuck_s:
                raise StallError(self._stuck_words(offset))
            if not (offset.error > most if profile.streams_moves else not offset.there):
                self._lagging.pop(name, None)
            elif now - self._lagging.setdefault(name, now) >= self._lagging_s:
                raise StallError(self._lagging_words(offset))

    def _allowed_lags(self, now: float, target: Pose, measured: Pose) -> list[float]:
        """A head that follows a stream runs a little late. Where it should be by now must be
        in its picture."""
        profile, before = self._profile, self._target or target
        lag_s, since_s = profile.settle_s + 2 / profile.update_hz, now - self._checked_at
        allowed = []
        for n, axis in enumerate((profile.pan, profile.tilt)):
            speed_deg_s = abs(axis.turn(before[n], target[n])) / since_s if since_s > 0 else 0.0
            half_deg = fov_at(self._fov_deg[n], min(target.zoom, measured.zoom)) / 2
            late_deg = lag_s * min(speed_deg_s, axis.max_speed_deg_s)
            allowed.append(max(half_deg, 4 * axis.step_deg) + late_deg)
        if lens := profile.lens:
            allowed.append(_LAGGING_SHARE + lag_s / max(lens.full_travel_s, lag_s))
        return allowed

    def _stuck_words(self, offset: _Offset) -> str:
        facts = f"{offset.name} is stuck at {offset.found}, sent to {offset.wanted}."
        frozen = not self._report_changed and offset.name != "zoom"
        if not self._profile.streams_moves and frozen:
            return f"The camera's reported position never changes: its {facts} {CONSTANT_REPORT}"
        if not self._profile.streams_moves:
            return (
                f"The camera accepts moves but does not make them: its {facts} Run "
                "`sweepmesh head test`, and look for ice or a caught cable."
            )
        if offset.name == "zoom":
            return f"The head's {facts} Check the camera's `zoom`, and the lens in its profile."
        remedy = "Check its power, and look for ice or a caught cable."
        if self._profile.protocol == "dynamixel":
            remedy += " If it only rests short under its load, raise driver.tolerance_deg."
        if frozen:
            remedy += " If the picture does move, its position report is false."
        return f"The head's {facts} {remedy}"

    def _lagging_words(self, offset: _Offset) -> str:
        remedy = "Check the speed, sign and units in its profile."
        if not self._profile.streams_moves:
            remedy = f"Turn off its own tours, idle action and auto-tracking. {remedy}"
        return f"The head's {offset.name} is at {offset.found}, far from {offset.wanted}. {remedy}"

"""A way from one pose to another that keeps privacy zones out of the picture."""

from collections.abc import Iterator
from itertools import pairwise

from sweepmesh.site.hardware.profile import Profile
from sweepmesh.site.model import Camera
from sweepmesh.sweep.motion.moves import Move, duration_s, go
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Pose

_TILTS_DEG = (5, 10, 20, 35, 55, 90, 180)  # how far above or below the two ends a detour may pass
_MOST_DETOURS = 2000  # that are remembered


class Traveller:
    def __init__(self, camera: Camera, private: PrivateView) -> None:
        self._profile, self._private = camera.profile, private
        self._detours: dict[tuple[Pose, Pose], list[Pose]] = {}

    def travel(self, start: Pose, end: Pose) -> list[Move]:
        """The quick moves from one pose to another, each with the wait until the head arrives.

        They go round any privacy zone on the way, if the head's travel allows.
        """
        stops = self._detour(start, end) if self._private else [start, end]
        return [move for pair in pairwise(stops) for move in go(self._profile, *pair)]

    def _detour(self, start: Pose, end: Pose) -> list[Pose]:
        if len(self._detours) > _MOST_DETOURS:
            self._detours.clear()
        if (start, end) not in self._detours:
            self._detours[start, end] = way_round(self._private, self._profile, start, end)
        return self._detours[start, end]


def way_round(private: PrivateView, profile: Profile, start: Pose, end: Pose) -> list[Pose]:
    """The stops of the quickest clear way that is found; if there is none, the two ends."""
    if private.shown(start) or private.shown(end) or not private.crossed(start, end):
        return [start, end]

    def time_s(stops: list[Pose]) -> float:
        return sum(duration_s(go(profile, *pair)) for pair in pairwise(stops))

    for stops in sorted(([start, *via, end] for via in _detours(profile, start, end)), key=time_s):
        if not any(map(private.shown, stops)) and not any(
            private.crossed(*pair) for pair in pairwise(stops)
        ):
            return stops
    return [start, end]


def _detours(profile: Profile, start: Pose, end: Pose) -> Iterator[list[Pose]]:
    """Over or under the zone, or round the other way, at the narrower picture of the two."""
    zoom, turn_deg = max(start.zoom, end.zoom), profile.pan.turn(start.pan_deg, end.pan_deg)
    low_deg, high_deg = sorted((start.tilt_deg, end.tilt_deg))
    tilts_deg = [low_deg, high_deg]
    tilts_deg += [low_deg - away for away in _TILTS_DEG] + [high_deg + away for away in _TILTS_DEG]
    for tilt_deg in dict.fromkeys(map(profile.tilt.clamp, tilts_deg)):
        first, last = (Pose(pose.pan_deg, tilt_deg, zoom) for pose in (start, end))
        yield [Pose(profile.pan.clamp(start.pan_deg + turn_deg / 2), tilt_deg, zoom)]
        yield [first, last]
        if profile.pan.continuous:
            behind = Pose(profile.pan.clamp(start.pan_deg + turn_deg / 2 + 180), tilt_deg, zoom)
            yield [behind]
            yield [first, behind, last]

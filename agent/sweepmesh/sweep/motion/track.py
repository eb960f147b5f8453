"""A stretch of ground as one head sees it: the angles along it, and how much the head can reach."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

from sweepmesh.site.geometry import Polyline, ground_distance_m
from sweepmesh.site.hardware.profile import Axis
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.model import Camera, Edge
from sweepmesh.sweep.optics.aim import Mount, Pose

_KNOT_DEG = 2.0  # between knots, so that a motor's speed hardly varies from one to the next
_PAN_ERROR_DEG = 0.05  # allowed in drawing pan as a straight line between knots
_FINEST_M = 1e-3
_END_STOP_DEG = 0.5  # an edge this little past an end stop is swept from the stop

# What it takes to get from one knot to the next, given metres, degrees of pan and of tilt.
Cost = Callable[[float, float, float], float]


class Knot(NamedTuple):
    along_m: float
    pan_deg: float  # never wrapped: it runs on past 180
    tilt_deg: float

    def towards(self, other: "Knot", part: float) -> "Knot":
        """The knot that lies this part of the way to another."""
        return Knot(*(_between(a, b, part) for a, b in zip(self, other, strict=True)))


_Angle = Literal["pan_deg", "tilt_deg"]  # a field of a knot


class Track:
    """Ground that a head can follow without a break. Distances are metres along `path`."""

    blind_m = 0.0  # the ground before this is under the tilt stop and the picture
    backwards = False  # whether `path` is the site's path of that key, turned round

    def __init__(
        self, camera: Camera, mount: Mount, key: str, path: Polyline, from_m: float, to_m: float
    ) -> None:
        self.key, self.path = key, path
        self._camera = camera
        self._mount = mount
        self._exact = camera.profile.ideal
        self._middle_m = (from_m + to_m) / 2
        if self._exact and camera.settings.pattern != "step":  # its angles cost nothing
            self._follow([Knot(m, *self._aim(m).angles) for m in (from_m, to_m)])
        else:
            self._follow(self._sample(from_m, to_m))

    def _follow(self, knots: list[Knot]) -> None:
        self.knots = knots
        self.marks_m = [knot.along_m for knot in knots]
        self.start_m, self.limit_m = self.marks_m[0], self.marks_m[-1]

    def on_path(self, along_m: float) -> float:
        """A distance along the track as one along the site's path; and the other way round."""
        return along_m

    def place(self, along_m: float) -> tuple[str, float]:
        return self.key, self.on_path(along_m)

    def stretch(self, one_m: float, other_m: float) -> Stretch:
        return Stretch.between(self.key, self.on_path(one_m), self.on_path(other_m))

    def pose(self, along_m: float) -> Pose:
        """Near the foot tilt rests at its end stop, and the field of view does the rest."""
        aim = self._aim(along_m)
        if self._exact:
            return aim
        n, part = _locate(self.marks_m, along_m)
        pan_deg = _between(self.knots[n].pan_deg, self.knots[n + 1].pan_deg, part)
        profile = self._camera.profile
        return Pose(profile.pan.clamp(pan_deg), profile.tilt.clamp(aim.tilt_deg))

    def knots_as_driven(self) -> list[Knot]:
        """With the angles that `pose` gives, and a knot more wherever an axis meets its stop."""
        pan, tilt = self._camera.profile.pan, self._camera.profile.tilt
        knots = [Knot(m, pan_deg, self._aim(m).tilt_deg) for m, pan_deg, _ in self.knots]
        if not pan.continuous:
            knots = list(_held_within(knots, "pan_deg", pan))
        if not tilt.continuous:
            knots = list(_held_within(knots, "tilt_deg", tilt))
        return knots

    def _aim(self, along_m: float) -> Pose:
        place = self.path.at(along_m)
        if ground_distance_m(place, self._mount.lens) < _FINEST_M / 10:
            # The foot has no bearing: there the head faces the way that the track runs.
            place = self.path.at(along_m + math.copysign(_FINEST_M / 10, self._middle_m - along_m))
        return self._mount.aim(place)

    def _knot(self, along_m: float, near_pan_deg: float) -> Knot:
        pan_deg, tilt_deg = self._aim(along_m).angles
        return Knot(along_m, near_pan_deg + math.remainder(pan_deg - near_pan_deg, 360), tilt_deg)

    def _sample(self, from_m: float, to_m: float) -> list[Knot]:
        """A knot at each corner, and more by halving until each is close to the one before."""
        knots = [self._knot(from_m, 0.0)]
        corners_m = [mark_m for mark_m in self.path.marks_m if from_m < mark_m < to_m]
        ahead = [to_m, *reversed(corners_m)]  # a stack, with the nearest place on top
        while ahead:
            last = knots[-1]
            knot = self._knot(ahead[-1], last.pan_deg)
            middle_m = (last.along_m + knot.along_m) / 2
            if knot.along_m - last.along_m > _FINEST_M and not self._close(last, knot, middle_m):
                ahead.append(middle_m)
            else:
                knots.append(knot)
                ahead.pop()
        return knots

    def _close(self, a: Knot, b: Knot, middle_m: float) -> bool:
        if max(abs(b.pan_deg - a.pan_deg), abs(b.tilt_deg - a.tilt_deg)) > _KNOT_DEG:
            return False
        middle = self._knot(middle_m, a.pan_deg)
        return (
            abs(middle.pan_deg - (a.pan_deg + b.pan_deg) / 2) <= _PAN_ERROR_DEG
            and abs(middle.tilt_deg - (a.tilt_deg + b.tilt_deg) / 2) <= _KNOT_DEG / 4
        )

    def split_at_end_stops(self) -> list["Track"]:
        """The same ground in parts, with a break wherever pan has to go back the other way round.

        A survey has found all of it to be within the head's travel.
        """
        if self._exact:
            return [self]
        pan, tilt = self._camera.profile.pan, self._camera.profile.tilt
        parts, rest = [], [k._replace(tilt_deg=tilt.clamp(k.tilt_deg)) for k in self.knots]
        while len(rest) > 1:
            knots = rest if pan.continuous else _within_pan(pan, rest)
            if not knots or knots[-1].along_m <= rest[0].along_m:
                # It passes under the pole, or grazes an end stop: pan waits at the nearer stop.
                knots = [_at_pan_stop(pan, knot, rest[1]) for knot in rest[:2]]
            part = copy(self)
            part._follow(knots)
            parts.append(part)
            if part.limit_m >= self.limit_m:
                break
            ahead = [knot for knot in rest if knot.along_m > part.limit_m]
            start = self._knot(part.limit_m, ahead[0].pan_deg)
            rest = [start._replace(tilt_deg=tilt.clamp(start.tilt_deg)), *ahead]
        return parts


class EdgeTrack(Track):
    """An edge from the camera's foot, as far as range and travel let the head follow it."""

    def __init__(self, camera: Camera, mount: Mount, edge: Edge) -> None:
        range_m = camera.at_density(edge.density_px_m).range_m
        far_m = min(edge.max_reach_from(camera.id)[0], range_m)
        super().__init__(camera, mount, edge.key, edge.path_from(camera.id), 0.0, far_m)
        if not self._exact or camera.settings.pattern == "step":
            self._follow(self._within_travel(self.knots))
        self.backwards = camera.id != edge.between[0]
        self._edge_m = edge.length_m

    def on_path(self, along_m: float) -> float:
        return self._edge_m - along_m if self.backwards else along_m

    def _within_travel(self, knots: list[Knot]) -> list[Knot]:
        """Cut the track where an end stop keeps the head from seeing it."""
        pan, tilt = self._camera.profile.pan, self._camera.profile.tilt
        nothing = [knots[0]] * 2
        if not pan.continuous:
            knots = _within_pan(pan, knots) or nothing
        half_deg = self._camera.vfov_deg / 2
        low, high = tilt.min_deg - half_deg, tilt.max_deg + half_deg
        first = next((n for n, knot in enumerate(knots) if low <= knot.tilt_deg <= high), None)
        if first is None:
            return nothing
        if first > 0:  # going back towards the foot, the ground leaves the picture
            back = [knots[first], knots[first - 1]]
            self.blind_m = _cut(back, "tilt_deg", low, high)[-1].along_m
        knots = knots[:first] + _cut(knots[first:], "tilt_deg", low, high)
        return [knot._replace(tilt_deg=tilt.clamp(knot.tilt_deg)) for knot in knots]


class Scale:
    """A running total along a track, such as the seconds needed to sweep it."""

    def __init__(self, track: Track, cost: Cost) -> None:
        self._marks_m = track.marks_m
        steps = (
            cost(b.along_m - a.along_m, abs(b.pan_deg - a.pan_deg), abs(b.tilt_deg - a.tilt_deg))
            for a, b in pairwise(track.knots)
        )
        self.totals = list(accumulate(steps, initial=0.0))

    def at(self, along_m: float) -> float:
        n, part = _locate(self._marks_m, along_m)
        return _between(self.totals[n], self.totals[n + 1], part)

    def along_m(self, total: float) -> float:
        n, part = _locate(self.totals, total)
        return _between(self._marks_m[n], self._marks_m[n + 1], part)


def _within_pan(pan: Axis, knots: list[Knot]) -> list[Knot]:
    """The knots as far as pan can follow them; none if it cannot reach the first."""
    low, high = pan.min_deg - _END_STOP_DEG, pan.max_deg + _END_STOP_DEG
    first_deg = knots[0].pan_deg
    nearest = round(math.remainder(first_deg, 360) - first_deg)
    # A head that turns more than once round may have a choice of where to start.
    choices = [
        _cut([knot._replace(pan_deg=knot.pan_deg + turn) for knot in knots], "pan_deg", low, high)
        for turn in (nearest + more for more in (0, 360, -360, 720, -720))
        if low <= first_deg + turn <= high
    ]
    return max(choices, key=lambda choice: choice[-1].along_m, default=[])


def _at_pan_stop(pan: Axis, knot: Knot, towards: Knot) -> Knot:
    middle_deg = (pan.min_deg + pan.max_deg) / 2
    pan_deg = middle_deg + math.remainder(towards.pan_deg - middle_deg, 360)
    return knot._replace(pan_deg=pan.clamp(pan_deg))


def _held_within(knots: list[Knot], angle: _Angle, axis: Axis) -> Iterator[Knot]:
    """With one angle kept to its axis's travel, and a knot wherever it crosses an end stop."""

    def held(knot: Knot) -> Knot:
        return knot._replace(**{angle: axis.clamp(getattr(knot, angle))})

    yield held(knots[0])
    for a, b in pairwise(knots):
        from_deg, to_deg = getattr(a, angle), getattr(b, angle)
        for stop_deg in sorted((axis.min_deg, axis.max_deg), reverse=to_deg < from_deg):
            if min(from_deg, to_deg) < stop_deg < max(from_deg, to_deg):
                yield held(a.towards(b, (stop_deg - from_deg) / (to_deg - from_deg)))
        yield held(b)


def _cut(knots: list[Knot], angle: _Angle, low: float, high: float) -> list[Knot]:
    """The knots up to the place where one of their angles first leaves its bounds."""
    for n, (a, b) in enumerate(pairwise(knots)):
        from_deg, to_deg = getattr(a, angle), getattr(b, angle)
        if not low <= to_deg <= high:
            bound_deg = low if to_deg < low else high
            return [*knots[: n + 1], a.towards(b, (bound_deg - from_deg) / (to_deg - from_deg))]
    return knots


def _locate(marks: Sequence[float], value: float) -> tuple[int, float]:
    """The interval that holds `value`, and how far through it that is."""
    n = min(max(bisect_right(marks, value), 1), len(marks) - 1) - 1
    width = marks[n + 1] - marks[n]
    if not width:
        return n, 1.0
    return n, min(max((value - marks[n]) / width, 0.0), 1.0)


def _between(a: float, b: float, part: float) -> float:
    return a + part * (b - a)

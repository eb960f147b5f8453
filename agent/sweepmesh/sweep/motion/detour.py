"""A way from one pose to another that keeps privacy zones out of the picture.

A detour tilts to a clear level, pans along it either way round, and tilts back. The head stops at
each corner. Every leg is clear however the head makes it: see `PrivateView.crossed`.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import combinations_with_replacement, groupby, pairwise

from sweepmesh.site.hardware.profile import Profile
from sweepmesh.site.model import Camera
from sweepmesh.sweep.checkpoint import checkpoint
from sweepmesh.sweep.motion.moves import Move, Stay, duration_s, go
from sweepmesh.sweep.motion.privacy import EITHER_WAY_DEG, PrivateView
from sweepmesh.sweep.optics.aim import Pose

Way = tuple[Pose, ...]  # its start, its stops and its end

SLOW_LENS = 2.0  # a lens may take this many times as long as its profile says; a guess
_LEVELS_DEG = (3, 6, 10, 15, 21, 28, 36, 45, 60, 90, 180)  # above or below the two ends
_ROOM_DEG = 1.0  # a head may still be this far short of a level as it starts to pan
_SIDESTEPS_DEG = (0, 5, -5, 15, -15, 45, -45)  # before it tilts, from close beside a zone
_MORE_ZOOM = (1, 3, math.inf)  # times that of the narrower end, if no way is found with less
_WAYS_REMEMBERED = 2000


class Traveller:
    def __init__(self, camera: Camera, private: PrivateView) -> None:
        self._profile, self._private = camera.profile, private
        self._remembered_way = lru_cache(_WAYS_REMEMBERED)(self._way)

    def travel(self, start: Pose, end: Pose) -> list[Move]:
        """The quick moves from one pose to another, each with the wait until the head arrives.

        They go round any privacy zone on the way, if the head's travel allows.
        """
        checkpoint()
        if not self._private or not self._profile.moves_freely:
            return go(self._profile, start, end)
        return moves_along(self._profile, self._remembered_way(start, end))

    def _way(self, start: Pose, end: Pose) -> Way:
        private = self._private
        # A way is as clear in one direction as in the other. It is found for zooming in.
        backward = (start.zoom, start) > (end.zoom, end)
        if backward and not private.shown(start) and not private.shown(end):
            return self._remembered_way(end, start)[::-1]
        return way_round(private, self._profile, start, end) or (start, end)


def moves_along(profile: Profile, way: Way) -> list[Move]:
    """At a stop, the head waits until even a slow lens has zoomed in as the next leg needs."""
    moves: list[Move] = []
    for start, stop in pairwise(way[:-1]):
        leg = go(profile, start, stop)
        if leg and profile.lens and stop.zoom > start.zoom:
            late_s = SLOW_LENS * profile.lens.travel_s(start.zoom, stop.zoom) - duration_s(leg)
            leg[-1] = Stay(stop, leg[-1].duration_s + max(late_s, 0.0), moving=True)
        moves += leg
    return moves + go(profile, *way[-2:])


def way_round(private: PrivateView, profile: Profile, start: Pose, end: Pose) -> Way | None:
    """The quickest clear way that is found. A head that starts on a zone first turns off it."""
    if not private.crossed(start, end):
        return start, end
    if private.shown(end):
        return None
    if private.shown(start):
        clear = private.nearest_allowed(start)
        rest = clear and way_round(private, profile, clear, end)
        return rest and (start, *rest)
    most_zoom = profile.lens.max_zoom if profile.lens else 1.0
    narrower = max(start.zoom, end.zoom)
    search = _Search(private, profile, start, end)
    for zoom in dict.fromkeys(
        max(min(more * narrower, most_zoom), narrower) for more in _MORE_ZOOM
    ):
        if way := search.quickest(zoom):
            return way
    return None


class _Search:
    """A *course* is a way's corners, all at one zoom, before it is decided where the lens moves."""

    def __init__(self, private: PrivateView, profile: Profile, start: Pose, end: Pose) -> None:
        self._profile, self._start, self._end = profile, start, end
        self._crossed = cache(private.crossed)

    def quickest(self, zoom: float) -> Way | None:
        """`zoom` is the most that it uses."""
        start, end = self._start._replace(zoom=zoom), self._end._replace(zoom=zoom)
        pan = self._profile.pan
        if self._is_clear((start, end)):  # only the lens is in the way
            return self._best_of([(start, end)])
        best = self._best_of(self._courses(start, end, long_way=False))
        long_way_s = (360 - abs(pan.turn(start.pan_deg, end.pan_deg))) / pan.max_speed_deg_s
        if pan.continuous and (best is None or long_way_s < self._time_s(best)):
            other = self._best_of(self._courses(start, end, long_way=True))
            return min(filter(None, (best, other)), key=self._time_s, default=None)
        return best

    def _is_clear(self, way: Sequence[Pose]) -> bool:
        return not any(self._crossed(*leg) for leg in pairwise(way))

    def _time_s(self, way: Way) -> float:
        return round(duration_s(moves_along(self._profile, way)), 6)  # a tie is a tie everywhere

    def _best_of(self, courses: Iterable[Way]) -> Way | None:
        ways = dict.fromkeys(way for course in courses for way in self._with_zooms(course))
        return next(filter(self._is_clear, sorted(ways, key=self._time_s)), None)

    def _with_zooms(self, course: Way) -> Iterator[Way]:
        """The lens goes to the course's zoom on one leg, and to the end's on that or a later one.

        It may also do so on the spot, at either end.
        """
        corners = (course[0], *course, course[-1])
        for first, last in combinations_with_replacement(range(1, len(corners)), 2):
            if (first > 1 and course[0] == self._start) or (
                last < len(corners) - 1 and course[-1] == self._end
            ):
                continue  # that end has the course's zoom already
            poses = [
                *(Pose(*corner.angles, self._start.zoom) for corner in corners[:first]),
                *corners[first:last],
                *(Pose(*corner.angles, self._end.zoom) for corner in corners[last:]),
            ]
            yield _without_repeats(poses)

    def _courses(self, start: Pose, end: Pose, long_way: bool) -> Iterator[Way]:
        """The nearest clear course between the two tilts, the nearest below, and the nearest above.

        A level that is clear at the wider zoom too is farther, but lets the lens move in the pan.
        """
        low_deg, high_deg = sorted((start.tilt_deg, end.tilt_deg))
        clamp = self._profile.tilt.clamp
        ladders = [
            ([start.tilt_deg, end.tilt_deg], 0.0),
            ([clamp(low_deg - away_deg) for away_deg in _LEVELS_DEG], _ROOM_DEG),
            ([clamp(high_deg + away_deg) for away_deg in _LEVELS_DEG], -_ROOM_DEG),
        ]
        for zoom in dict.fromkeys([start.zoom, min(self._start.zoom, self._end.zoom)]):
            for levels_deg, room_deg in ladders:
                for level_deg in dict.fromkeys(levels_deg):
                    pans_deg = self._pans_deg(start, end, long_way)
                    lanes = (
                        (Pose(a, level_deg, zoom), Pose(b, level_deg + room_deg, zoom))
                        for a, b in pairwise(pans_deg)
                    )
                    if all(map(self._is_clear, lanes)) and (
                        course := self._course(start, end, level_deg, long_way)
                    ):
                        yield course
                        break

    def _course(self, start: Pose, end: Pose, level_deg: float, long_way: bool) -> Way | None:
        out, back = self._to_level(start, level_deg), self._to_level(end, level_deg)
        if not (out and back):
            return None
        pans_deg = self._pans_deg(out[-1], back[-1], long_way)[1:-1]
        between = [Pose(pan_deg, level_deg, start.zoom) for pan_deg in pans_deg]
        course = _without_repeats([*out, *between, *reversed(back)])
        return course if self._is_clear(course) else None

    def _to_level(self, pose: Pose, level_deg: float) -> Way | None:
        for sidestep_deg in _SIDESTEPS_DEG:
            pan_deg = self._profile.pan.clamp(pose.pan_deg + sidestep_deg)
            aside = pose._replace(pan_deg=pan_deg)
            way = _without_repeats([pose, aside, aside._replace(tilt_deg=level_deg)])
            if self._is_clear(way):
                return way
        return None

    def _pans_deg(self, start: Pose, end: Pose, long_way: bool) -> list[float]:
        """The two ends, and enough stops between them to leave no doubt which way it turns."""
        pan = self._profile.pan
        turn_deg = pan.turn(start.pan_deg, end.pan_deg)
        if long_way:
            turn_deg -= math.copysign(360, turn_deg)
        legs = int(abs(turn_deg) / EITHER_WAY_DEG) + 1 if pan.continuous else 1
        stops_deg = [pan.clamp(start.pan_deg + turn_deg * n / legs) for n in range(1, legs)]
        return [start.pan_deg, *stops_deg, end.pan_deg]


def _without_repeats(poses: Iterable[Pose]) -> Way:
    return tuple(pose for pose, _ in groupby(poses))

"""The pattern `tour`: which of a camera's looks it visits for some ground.

At the home cuts these are exactly its home looks. For any other ground they are the fewest of its
home, spare and standby looks that it can find. For ground that it still holds after a push, it
makes plain looks itself. A sliver of ground can cost a whole look, so the line that bounds a tour's
lap is nearly flat: its overhead is the lap with all of its strips and extra ground.
"""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from itertools import pairwise

from sweepmesh.site.geometry import Point
from sweepmesh.site.intervals import (
    TOLERANCE_M,
    Stretch,
    Stretches,
    by_path,
    common,
    union,
    without,
)
from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Look, Run
from sweepmesh.sweep.motion.moves import Move, Stay, duration_s, go
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Pose, fov_at, nearest_of
from sweepmesh.sweep.optics.framing import Framing
from sweepmesh.sweep.routes.camera_ground import CameraGround
from sweepmesh.sweep.routes.cover import US_PER_S, LookCover, Tour
from sweepmesh.sweep.routes.method import Travel, sampling_s

_Corners = Callable[[float, float], list[Point]]  # of the ground between two places on one path

_MOST_REMEMBERED = 1000  # tours
_SHORTEST_M = 0.25  # of ground that a plain look is made for
_LANE_STEP_M = 1.0  # in which a look that it has already is tried on a lane
_SLACK_M = 10 * TOLERANCE_M  # a cut this little past the end of a look does not call for another


def make_look(framing: Framing, pose: Pose, runs: Iterable[Run], home: bool = False) -> Look:
    """Its name comes from its pose, so it stays the same for as long as the picture does."""
    bearing_deg, elevation_deg = (round(deg, 6) + 0.0 for deg in framing.mount.direction(pose))
    way = "d" if elevation_deg < 0 else "u"
    name = (
        f"b{100 * bearing_deg:05.0f}-{way}{100 * abs(elevation_deg):04.0f}-z{100 * pose.zoom:.0f}"
    )
    hfov_deg = round(fov_at(framing.camera.hfov_deg, pose.zoom), 4)
    return Look(name, bearing_deg, elevation_deg, hfov_deg, pose.zoom, tuple(runs), home)


def dwell_after_s(camera: Camera, moving_s: float) -> float:
    """How long a look is held. Any rest that the duty cycle asks for is spent looking."""
    return max(camera.settings.dwell_s, moving_s / camera.duty_cycle - moving_s)


class TourPlanner:
    """A `Method`. `home` is the camera's ground at its home cuts.

    The survey gives it the looks `shipped` for its strips, and `standby` for its standby runs.
    """

    # A sliver of ground can call for every look, so a tour's bound is nearly all overhead.
    pace_s_m = 1e-3

    def __init__(
        self,
        camera: Camera,
        ground: CameraGround,
        home: Sequence[Stretch],
        shipped: Sequence[Look],
        standby: Sequence[Look],
        private: PrivateView,
        travel: Travel,
    ) -> None:
        self._camera, self._travel, self._ground, self._home = camera, travel, ground, home
        framing = Framing(camera)

        def pose_of(look: Look) -> Pose:
            zoom = min(look.zoom, camera.max_zoom)
            pose = framing.pose(look.bearing_deg, look.elevation_deg, zoom)
            return nearest_of(private.usable_looks, pose) or pose  # a given look, to the last digit

        def order(stretch: Stretch) -> float:
            """Far lanes go first, since a look has the detail for all that is nearer."""
            if stretch.path not in ground.lanes:
                return 0.0
            return -round(ground.lines[stretch.path].nearest(camera.foot)[1], 3)

        looks = [k for k in _merged(shipped, standby) if not private.shown(pose_of(k))]
        for stretches in (ground.own, ground.beyond):
            for stretch in sorted(without(stretches, _runs_of(looks), _SLACK_M), key=order):
                looks = _with_looks_for(stretch, looks, pose_of, ground, private)
        self._looks = sorted(looks, key=pose_of)
        self._poses = [pose_of(look) for look in self._looks]
        self._planned = tuple(self._looks.index(look) for look in looks if look.home)
        graded = (margin.stretch for margins in ground.margins.values() for margin in margins)
        self._pieces = _Pieces([*ground.own, *ground.beyond, *home, *_runs_of(looks), *graded])
        masks = [self._pieces.mask(look.runs) for look in self._looks]
        self._cover = LookCover(masks, self._step_s, self._direct_step_s if private else None)
        self._coverable = self._cover.ground(range(len(masks)))
        self._home_need, self._whole_need = self._need(home), self._need(ground.own)
        self._tour_for = lru_cache(_MOST_REMEMBERED)(self._find_tour)

    @property
    def all_looks(self) -> list[Look]:
        return self._looks

    def looks(self, pieces: Sequence[Stretch]) -> list[Look]:
        return [self._looks[n] for n in self._tour_for(self._need(pieces))]

    def moves(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> list[Move]:
        tour = self._tour_for(self._need(pieces))
        return self._moves(tour, [0.0] * len(tour), pieces)

    def with_visits(self, moves: list[Move], names: Sequence[str]) -> list[Move]:
        """A round that ends with a trip to each of these looks that it lacks. They see nothing."""
        visited = {move.look for move in moves if isinstance(move, Stay)}
        lacking = [n for n, look in enumerate(self._looks) if look.name in set(names) - visited]
        if not (moves and lacking):
            return moves
        moves, end = list(moves), moves[-1].pose(math.inf)
        for n in lacking:
            look, slews = self._looks[n], self._travel(moves[-1].pose(math.inf), self._poses[n])
            dwell_s, where = dwell_after_s(self._camera, duration_s(slews)), look.runs[0][:2]
            moves += [*slews, Stay(self._poses[n], dwell_s, where=where, look=look.name)]
        return moves + self._travel(moves[-1].pose(math.inf), end)

    def _moves(self, tour: Tour, rests_s: Sequence[float], pieces: Sequence[Stretch]) -> list[Move]:
        moves: list[Move] = []
        for before, n, rest_s in zip(tour[-1:] + tour, tour, rests_s, strict=False):
            look, pose = self._looks[n], self._poses[n]
            slews = self._travel(self._poses[before], pose)
            view = tuple(common(look.runs, pieces))
            path, from_m, to_m = max(view or look.runs, key=lambda part: part[2] - part[1])
            dwell_s = dwell_after_s(self._camera, duration_s(slews)) + rest_s
            where = path, (from_m + to_m) / 2
            moves += [
                *slews,
                Stay(pose, dwell_s, where=where, view=view, look=look.name, rest_s=rest_s),
            ]
        return moves

    def duration_s(self, pieces: Sequence[Stretch]) -> float:
        """To within a microsecond for each look."""
        return self._cover.lap_us(self._tour_for(self._need(pieces))) / US_PER_S

    def strain(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> float:
        """With no needs there is none: see `RoundPlanner`."""
        return 0.0

    def overhead_s(self, extra: Sequence[Stretch], declined: Sequence[Stretch]) -> float:
        own = self._ground.own
        longest_s = max(map(self.duration_s, (self._home, own, [*own, *extra])))
        return longest_s + sampling_s(self._camera) if longest_s else 0.0

    def pose_at(self, path: str, along_m: float) -> Pose | None:
        return None

    def _step_s(self, start: int, end: int) -> float:
        moving_s = duration_s(self._travel(self._poses[start], self._poses[end]))
        return moving_s + dwell_after_s(self._camera, moving_s)

    def _direct_step_s(self, start: int, end: int) -> float:
        moving_s = duration_s(go(self._camera.profile, self._poses[start], self._poses[end]))
        return moving_s + dwell_after_s(self._camera, moving_s)

    def _need(self, pieces: Sequence[Stretch]) -> int:
        return self._pieces.mask(pieces) & self._coverable

    @cached_property
    def _home_tour(self) -> Tour:
        planned = self._planned
        if self._home_need & ~self._cover.ground(planned):
            return self._cover.best(self._home_need, [planned])
        return min(self._cover.ordered(planned), planned, key=self._cover.lap_us)

    @cached_property
    def _whole_tour(self) -> Tour:
        return self._cover.best(self._whole_need, [self._home_tour])

    def _find_tour(self, need: int) -> Tour:
        """The search starts from the tours for more ground, so less never takes longer."""
        if need == self._home_need:
            return self._home_tour
        if need == self._whole_need:
            return self._whole_tour
        starts = [self._home_tour, self._whole_tour]
        at_limits = need | self._whole_need  # with the same extra ground
        if at_limits not in (need, self._whole_need):
            starts.append(self._tour_for(at_limits))
        return self._cover.best(need, starts)


def _runs_of(looks: Iterable[Look]) -> list[Run]:
    return [run for look in looks for run in look.runs]


def _merged(shipped: Sequence[Look], others: Sequence[Look]) -> list[Look]:
    """A picture that is in both becomes one look, with the runs of both."""
    more = {look.name: look.runs for look in others}
    looks = [replace(look, runs=look.runs + more.pop(look.name, ())) for look in shipped]
    return looks + [replace(look, home=False) for look in others if look.name in more]


class _Pieces:
    """The paths, cut wherever one of some stretches ends. Each piece is one bit of a mask."""

    def __init__(self, stretches: Stretches) -> None:
        self._paths: dict[str, tuple[int, list[float]]] = {}  # the first bit, and the cuts
        first = 0
        for path, intervals in sorted(by_path(stretches).items()):
            marks_m: list[float] = []
            for end_m in sorted(end_m for interval in intervals for end_m in interval):
                if not marks_m or end_m - marks_m[-1] > _SLACK_M:
                    marks_m.append(end_m)
            self._paths[path] = first, marks_m
            first += len(marks_m)

    def mask(self, stretches: Stretches) -> int:
        """The pieces of which the stretches hold any part."""
        mask = 0
        for path, from_m, to_m in stretches:
            first, marks_m = self._paths.get(path, (0, []))
            low = max(bisect_right(marks_m, from_m + _SLACK_M) - 1, 0)
            high = bisect_left(marks_m, to_m - _SLACK_M)
            if high > low:
                ones = (1 << (high - low)) - 1
                mask |= ones << (first + low)
        return mask

    def stretches(self, mask: int) -> list[Stretch]:
        """The opposite of `mask`."""
        found = []
        for path, (first, marks_m) in self._paths.items() if mask else ():
            own = (mask >> first) % (1 << (len(marks_m) - 1))
            for run in re.finditer("1+", f"{own:b}"[::-1]):
                found.append(Stretch(path, marks_m[run.start()], marks_m[run.end()]))
        return found


def _with_looks_for(
    stretch: Stretch,
    looks: list[Look],
    pose_of: Callable[[Look], Pose],
    ground: CameraGround,
    private: PrivateView,
) -> list[Look]:
    """`looks`, and more for ground for which the survey has none."""
    framing = Framing(ground.camera_on(stretch.path))
    corners = partial(ground.corners_of, stretch.path)
    if framing.camera.given_looks:
        return _merged(
            looks, _held_by(private.usable_looks, framing, corners, stretch, _SHORTEST_M)
        )
    held = []
    if stretch.path in ground.lanes:  # one picture holds many lanes, so each needs none of its own
        held = _held_by(map(pose_of, looks), framing, corners, stretch, _LANE_STEP_M)
    left = without([stretch], _runs_of(held), _SLACK_M)
    plain = [look for rest in left for look in _plain_looks(framing, private, corners, rest)]
    return _merged(looks, held) + plain


def in_given_looks(
    site: Site, camera: Camera, private: PrivateView, runs: Iterable[Run]
) -> list[Run]:
    """The part of some ground that a camera's given looks hold."""
    looks = []
    for stretch in (Stretch.between(*run) for run in runs):
        framing = Framing(site.camera_on(camera, stretch.path))
        corners = partial(site.corners_of, stretch.path)
        looks += _held_by(private.usable_looks, framing, corners, stretch, _SHORTEST_M)
    return _runs_of(looks)


def _held_by(
    poses: Iterable[Pose], framing: Framing, corners: _Corners, stretch: Stretch, step_m: float
) -> list[Look]:
    """A look for each pose that covers any of a stretch, with what it covers."""
    path, from_m, to_m = stretch
    steps = max(math.ceil(stretch.length_m / step_m), 1)
    marks_m = (from_m + (to_m - from_m) * n / steps for n in range(steps + 1))
    parts = {part: corners(*part) for part in pairwise(marks_m)}
    looks = []
    for pose in poses:
        if covered := union(part for part, places in parts.items() if framing.covers(pose, places)):
            looks.append(make_look(framing, pose, [Run(path, *part) for part in covered]))
    return looks


def _plain_looks(
    framing: Framing, private: PrivateView, corners: _Corners, stretch: Stretch
) -> Iterator[Look]:
    """Looks in a row along ground for which the survey has none, each as long as it can be.

    Where a whole person cannot be had at the density, it is enough that the ground is in the
    picture. Ground that cannot be had without a privacy zone gets no look.
    """

    def holds(demands: Framing, from_m: float, to_m: float) -> bool:
        places = corners(from_m, to_m)
        pose = framing.centred_on(places)
        return demands.covers(pose, places) and not private.shown(pose)

    def next_proper_m(from_m: float, at_m: float) -> float:
        """Where a proper look is possible again, or the ground from `from_m` leaves the picture."""
        while at_m < end_m and not holds(framing, at_m, at_m + _SHORTEST_M):
            at_m = min(at_m + _SHORTEST_M, end_m)
            if not holds(ground_only, from_m, at_m):
                break
        return at_m

    ground_only = framing.without_demands()
    path, from_m, end_m = stretch
    while end_m - from_m > TOLERANCE_M:
        least_m = min(from_m + _SHORTEST_M, end_m)
        if holds(framing, from_m, least_m):
            demands, most_m = framing, end_m
        else:
            demands, most_m = ground_only, next_proper_m(from_m, least_m)
        to_m = _furthest_m(partial(holds, demands, from_m), least_m, most_m)
        if holds(demands, from_m, to_m):
            pose = framing.centred_on(corners(from_m, to_m))
            yield make_look(framing, pose, [Run(path, from_m, to_m)])
        from_m = to_m


def _furthest_m(is_good: Callable[[float], bool], low_m: float, high_m: float) -> float:
    """The furthest good place, found by halving; `low_m` if there is none."""
    if is_good(high_m):
        return high_m
    while high_m - low_m > _SHORTEST_M:
        middle_m = (low_m + high_m) / 2
        if is_good(middle_m):
            low_m = middle_m
        else:
            high_m = middle_m
    return low_m

"""The route that takes one head once round its ground, and the lap model that bounds its time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.site.laps import TOLERANCE_M, LapModel
from sweepmesh.site.model import Camera, Site
from sweepmesh.site.strips import Look, Run
from sweepmesh.sweep.motion.detour import Traveller
from sweepmesh.sweep.motion.moves import Move, Slew, Stay, Stretch, duration_s
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.routes.camera_ground import CameraGround
from sweepmesh.sweep.routes.patterns import Pattern, pattern_for
from sweepmesh.sweep.routes.tour import TourPlanner

_SAMPLING_UPDATES = 2  # a lap's start and its end may each fall between two updates of the head
_TOUR_SPARE_S = 0.2  # for the delays of a quick link and a busy node
# A sliver of ground can call for every look, so a tour's bound is nearly all overhead.
_TOUR_PACE_S_M = 1e-3
_TIMINGS_KEPT = 256  # a quote moves one cut, so most pieces and slews are as they were


class _TimedVisit(NamedTuple):
    start: Pose
    end: Pose
    duration_s: float


class RoutePlanner:
    """`extra` is ground that it has yet to hand over after a push: see `CameraGround`."""

    def __init__(self, site: Site, camera_id: str, extra: Sequence[Run] = ()) -> None:
        self.camera = camera = site.cameras[camera_id]
        self.folder = site.folder  # for whoever sets up the head
        self.mount = Mount(camera)
        self.ground = CameraGround(site, camera, self.mount, extra)
        self.private = PrivateView(site, camera, self.mount)
        self.travel = Traveller(camera, self.private).travel
        self._tour: TourPlanner | None = None
        if camera.tours:
            home = self.ground.at(home_reaches_m(site, camera_id))
            looks = site.survey.looks.get(camera_id, ()) if site.survey else ()
            self._tour = TourPlanner(camera, self.ground, home, looks, self.private, self.travel)
            longest_s = max(self.lap_s({}), self.lap_over_s(home))
            self.model = LapModel(
                camera_id, _TOUR_PACE_S_M, longest_s, self.ground.spans, self.lap_s
            )
            return
        self._timed_visits = lru_cache(_TIMINGS_KEPT)(self._time_visits)
        self._slew_s = lru_cache(_TIMINGS_KEPT)(self._time_slew_s)
        self._patterns = {
            key: [pattern_for(camera, track) for track in tracks if track.limit_m > track.start_m]
            for key, tracks in self.ground.tracks.items()
        }
        patterns = [pattern for found in self._patterns.values() for pattern in found]
        pace_s_m = patterns[0].pace_s_m if patterns else 2 / camera.settings.speed_m_s
        overhead_s, timing = self._overhead_s(patterns), self.lap_s if self.ground.timed else None
        self.model = LapModel(camera_id, pace_s_m, overhead_s, self.ground.spans, timing)

    def route(self, reach_m: Mapping[str, float]) -> list[Move]:
        """One lap at these reaches. It ends where it begins, so it can be repeated."""
        return self._route_over(self.ground.at(reach_m))

    def looks(self, reach_m: Mapping[str, float]) -> list[Look]:
        """The looks of one lap, in order. Only a touring camera has any."""
        return self._tour.looks(self.ground.at(reach_m)) if self._tour else []

    def _route_over(self, pieces: Sequence[Stretch]) -> list[Move]:
        if self._tour:
            return self._tour.route(pieces)
        visits = [visit for piece in pieces for visit in self._visits(piece)]
        # In order of pan, a lap turns once round, or once across and back: no order turns less.
        visits.sort(key=lambda visit: visit[0].pose(0.0).pan_deg)
        moves: list[Move] = []
        for before, visit in pairwise([*visits[-1:], *visits]):
            moves += self._rested(self.travel(before[-1].pose(math.inf), visit[0].pose(0.0)))
            moves += self._rested(visit)
        return moves

    def crossings(self, reach_m: Mapping[str, float]) -> list[tuple[Pose, Pose, str]]:
        """The quick moves of a lap that still pass over a privacy zone, each with its id."""
        moves = self.route(reach_m) if self.private else []
        ends = [(move.pose(0.0), move.pose(math.inf)) for move in moves if isinstance(move, Slew)]
        return [(*pair, zone) for pair in ends if (zone := self.private.crossed(*pair))]

    def lap_s(self, reach_m: Mapping[str, float]) -> float:
        """The time of the very route that the head runs at these reaches."""
        return self.lap_over_s(self.ground.at(reach_m))

    def lap_over_s(self, pieces: Sequence[Stretch]) -> float:
        """As `lap_s`, for any pieces of its ground, whether or not some reaches give them."""
        tour = self._tour
        route_s = tour.duration_s(pieces) if tour else self._sweep_s(pieces)
        return route_s + sampling_s(self.camera) if route_s else 0.0

    def _sweep_s(self, pieces: Sequence[Stretch]) -> float:
        """The duration of `_route_over`, from the remembered durations of its parts."""
        visits = [visit for piece in pieces for visit in self._timed_visits(piece)]
        visits.sort(key=lambda visit: visit.start.pan_deg)
        return sum(
            self._slew_s(before.end, visit.start) + visit.duration_s
            for before, visit in pairwise([*visits[-1:], *visits])
        )

    def _time_visits(self, piece: Stretch) -> list[_TimedVisit]:
        return [
            _TimedVisit(
                moves[0].pose(0.0), moves[-1].pose(math.inf), duration_s(self._rested(moves))
            )
            for moves in self._visits(piece)
        ]

    def _time_slew_s(self, start: Pose, end: Pose) -> float:
        return duration_s(self._rested(self.travel(start, end)))

    def pose_at(self, line: str, along_m: float) -> Pose | None:
        """Where the head points as it sweeps a place; None if it never does."""
        for track in self.ground.tracks.get(line, []):
            if track.start_m <= along_m <= track.limit_m:
                return track.pose(along_m)
        return None

    def _visits(self, piece: Stretch) -> Iterator[list[Move]]:
        """An edge is swept from the camera's foot, and a path in the direction of rising pan."""
        for pattern in self._patterns[piece.path]:
            track = pattern.track
            start_m, end_m = max(piece.from_m, track.start_m), min(piece.to_m, track.limit_m)
            if end_m - start_m > TOLERANCE_M:
                if self.ground.surveyed and track.knots[-1].pan_deg < track.knots[0].pan_deg:
                    start_m, end_m = end_m, start_m
                yield pattern.moves(start_m, end_m)

    def _rested(self, moves: list[Move]) -> list[Move]:
        """The moves, and the rest that the duty cycle asks for after them."""
        moving_s = duration_s([move for move in moves if move.moving])
        rest_s = moving_s / self.camera.duty_cycle - duration_s(moves)
        return [*moves, Stay(moves[-1].pose(math.inf), rest_s)] if rest_s > 1e-9 else moves

    def _overhead_s(self, patterns: Sequence[Pattern]) -> float:
        """What a lap can cost beyond its pace, whatever the reaches."""
        if not patterns:
            return 0.0
        profile = self.camera.profile
        overhead_s = sum(pattern.track_overhead_s for pattern in patterns)
        if self.ground.surveyed:
            pieces = len(patterns) + sum(map(len, self.ground.runs.values()))
            overhead_s += pieces * max(pattern.piece_overhead_s for pattern in patterns)
            slews_s = pieces * self._longest_slew_s(patterns)
        else:
            overhead_s += sum(pattern.piece_overhead_s for pattern in patterns)
            slews_s = 0.0 if profile.ideal else self._slews_between_edges_s(patterns)
        if profile.ideal:
            return overhead_s if self.camera.settings.pattern == "step" else 0.0
        return overhead_s + slews_s / self.camera.duty_cycle + sampling_s(self.camera)

    def _slews_between_edges_s(self, patterns: Sequence[Pattern]) -> float:
        in_order = sorted(patterns, key=lambda pattern: pattern.track.pose(0.0).pan_deg)
        return sum(
            max(duration_s(self.travel(end, following.track.pose(0.0))) for end in this.ends())
            for this, following in pairwise([*in_order, in_order[0]])
        )

    def _longest_slew_s(self, patterns: Sequence[Pattern]) -> float:
        _, pans, tilts = zip(*(knot for p in patterns for knot in p.track.knots), strict=True)
        turn_deg = max(pans) - min(pans)
        if self.camera.profile.pan.continuous:
            turn_deg = min(turn_deg, 180)
        return duration_s(self.travel(Pose(0, min(tilts)), Pose(turn_deg, max(tilts))))


def sampling_s(camera: Camera) -> float:
    """What a promised lap allows beyond the time of its route."""
    if camera.profile.ideal:
        return 0.0
    update_s = 1 / camera.profile.update_hz
    if camera.tours:  # each look begins at most one update late, which matters on a slow link
        return max(update_s, min(_SAMPLING_UPDATES * update_s, _TOUR_SPARE_S))
    return _SAMPLING_UPDATES * update_s


def home_reaches_m(site: Site, camera_id: str) -> dict[str, float]:
    """A camera's reach on each of its strips that has a home cut."""
    return {
        strip.key: strip.home_m if camera_id == strip.between[0] else strip.length_m - strip.home_m
        for strip in site.strips_at[camera_id]
        if strip.home_m is not None
    }


def lap_models(site: Site) -> dict[str, LapModel]:
    return {camera_id: RoutePlanner(site, camera_id).model for camera_id in site.cameras}

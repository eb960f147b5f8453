"""The patterns that follow the ground: each piece is swept in turn, with a slew to the next."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.site.intervals import TOLERANCE_M, Stretch, by_path, total_m
from sweepmesh.site.model import Camera
from sweepmesh.site.strips import Look
from sweepmesh.sweep.motion.moves import Move, Stay, duration_s, moving_s
from sweepmesh.sweep.motion.track import Track
from sweepmesh.sweep.optics.aim import Mount, Pose
from sweepmesh.sweep.routes.camera_ground import CameraGround
from sweepmesh.sweep.routes.method import Travel, sampling_s
from sweepmesh.sweep.routes.patterns import Pattern, pattern_for

_TIMINGS_KEPT = 256  # a quote moves one cut, so most pieces and slews are as they were


class _TimedVisit(NamedTuple):
    start: Pose
    end: Pose
    duration_s: float


class SweepPlanner:
    """A `Method`. A *visit* is the moves that sweep one piece of one track."""

    def __init__(self, camera: Camera, mount: Mount, ground: CameraGround, travel: Travel) -> None:
        self._camera, self._mount, self._ground, self._travel = camera, mount, ground, travel
        self._timed_visits = lru_cache(_TIMINGS_KEPT)(self._time_visits)
        self._slew_s = lru_cache(_TIMINGS_KEPT)(self._time_slew_s)
        # Most ground beyond its strips is never asked for, so its patterns are made when it is.
        self._patterns_beyond = cache(self._make_patterns)
        if ground.on_edges:
            tracks = (track for track in ground.edge_tracks.values() if track.limit_m > 0)
            self._own = [pattern_for(camera, track, from_foot=True) for track in tracks]
        else:
            self._own = [p for stretch in ground.own for p in self._make_patterns(stretch)]
        self._own_on: dict[str, list[Pattern]] = {}  # by path
        for pattern in self._own:
            self._own_on.setdefault(pattern.track.key, []).append(pattern)
        self._beyond_on = by_path(ground.beyond)
        self.pace_s_m = self._own[0].pace_s_m if self._own else 2 / camera.settings.speed_m_s

    def _make_patterns(self, stretch: Stretch) -> list[Pattern]:
        path, from_m, to_m = stretch
        whole = Track(self._camera, self._mount, path, self._ground.lines[path], from_m, to_m)
        tracks = (track for track in whole.split_at_end_stops() if track.limit_m > track.start_m)
        return [pattern_for(self._camera, track) for track in tracks]

    def _patterns_near(self, piece: Stretch) -> list[Pattern]:
        """Every pattern that may sweep some of a piece."""
        patterns = [*self._own_on.get(piece.path, ())]
        for from_m, to_m in self._beyond_on.get(piece.path, ()):
            if from_m <= piece.to_m and piece.from_m <= to_m:
                patterns += self._patterns_beyond(Stretch(piece.path, from_m, to_m))
        return patterns

    # Routes.

    def moves(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> list[Move]:
        visits = [visit for piece in pieces for visit in self._visits(piece)]
        # In order of pan, a lap turns once round, or once across and back: no order turns less.
        visits.sort(key=lambda visit: visit[0].pose(0.0).pan_deg)
        moves: list[Move] = []
        for before, visit in pairwise([*visits[-1:], *visits]):
            moves += self._rested(self._travel(before[-1].pose(math.inf), visit[0].pose(0.0)))
            moves += self._rested(visit)
        return moves

    def _visits(self, piece: Stretch) -> Iterator[list[Move]]:
        """An edge is swept from the camera's foot, and a path in the direction of rising pan."""
        for pattern in self._patterns_near(piece):
            track = pattern.track
            low_m, high_m = sorted((track.on_path(piece.from_m), track.on_path(piece.to_m)))
            low_m, high_m = max(low_m, track.start_m), min(high_m, track.limit_m)
            if high_m - low_m <= TOLERANCE_M:
                continue
            pan_falls = track.knots[-1].pan_deg < track.knots[0].pan_deg
            if pan_falls and track.key not in self._ground.edge_tracks:
                yield pattern.moves(high_m, low_m)
            else:
                yield pattern.moves(low_m, high_m)

    def _rested(self, moves: list[Move]) -> list[Move]:
        """The moves, and the rest that the duty cycle asks for after them."""
        rest_s = moving_s(moves) / self._camera.duty_cycle - duration_s(moves)
        return [*moves, Stay(moves[-1].pose(math.inf), rest_s)] if rest_s > 1e-9 else moves

    def looks(self, pieces: Sequence[Stretch]) -> list[Look]:
        return []

    def pose_at(self, path: str, along_m: float) -> Pose | None:
        for pattern in self._patterns_near(Stretch(path, along_m, along_m)):
            track = pattern.track
            track_m = track.on_path(along_m)
            if track.start_m - TOLERANCE_M <= track_m <= track.limit_m + TOLERANCE_M:
                return track.pose(track_m)
        return None

    # Their times, from the remembered times of their parts.

    def duration_s(self, pieces: Sequence[Stretch]) -> float:
        visits = [visit for piece in pieces for visit in self._timed_visits(piece)]
        visits.sort(key=lambda visit: visit.start.pan_deg)
        return sum(
            self._slew_s(before.end, visit.start) + visit.duration_s
            for before, visit in pairwise([*visits[-1:], *visits])
        )

    def strain(self, pieces: Sequence[Stretch], slowdown: float = 1.0) -> float:
        """Some spot waits for the whole lap, and it is taken to have the strictest need."""
        return self._slowed_lap_s(pieces, slowdown) / self._ground.strictest_s(pieces)

    def _slowed_lap_s(self, pieces: Sequence[Stretch], slowdown: float) -> float:
        route_s = self.duration_s(pieces)
        if slowdown > 1:
            route_s += (slowdown - 1) * moving_s(SweepPlanner.moves(self, pieces))
        return route_s + sampling_s(self._camera) if route_s else 0.0

    def _time_visits(self, piece: Stretch) -> list[_TimedVisit]:
        timed = []
        for moves in self._visits(piece):
            start, end = moves[0].pose(0.0), moves[-1].pose(math.inf)
            timed.append(_TimedVisit(start, end, duration_s(self._rested(moves))))
        return timed

    def _time_slew_s(self, start: Pose, end: Pose) -> float:
        return duration_s(self._rested(self._travel(start, end)))

    # The bound on those times.

    def overhead_s(self, extra: Sequence[Stretch], declined: Sequence[Stretch]) -> float:
        if not self._ground.on_edges:
            return self._overhead_anywhere_s(self._own, extra, declined)
        if extra or declined:  # a piece of an edge may then begin anywhere
            anywhere = [pattern_for(self._camera, pattern.track) for pattern in self._own]
            return self._overhead_anywhere_s(anywhere, extra, declined)
        return self._overhead_from_foot_s()

    def _overhead_from_foot_s(self) -> float:
        """Each edge is one piece, which begins at a known pose."""
        if not self._own:
            return 0.0
        sweeps_s = sum(pattern.track_overhead_s for pattern in self._own)
        sweeps_s += sum(pattern.piece_overhead_s for pattern in self._own)
        slews_s = 0.0
        if not self._camera.profile.ideal:
            in_order = sorted(self._own, key=lambda pattern: pattern.track.pose(0.0).pan_deg)
            for this, following in pairwise([*in_order, in_order[0]]):
                start = following.track.pose(0.0)
                slews_s += max(duration_s(self._travel(end, start)) for end in this.ends())
        return self._in_all_s(sweeps_s, slews_s)

    def _overhead_anywhere_s(
        self, own: Sequence[Pattern], extra: Sequence[Stretch], declined: Sequence[Stretch]
    ) -> float:
        """As many pieces as there can be, each with the longest slew before it."""
        near_extra = (p for piece in extra for p in self._patterns_near(piece))
        patterns = [*own, *dict.fromkeys(p for p in near_extra if p not in self._own)]
        if not patterns:
            return 0.0
        runs = sum(len(runs) for runs in self._ground.runs.values())
        pieces = len(patterns) + runs + len(extra) + len(declined)
        sweeps_s = sum(pattern.track_overhead_s for pattern in patterns)
        sweeps_s += pieces * max(pattern.piece_overhead_s for pattern in patterns)
        extra_s = patterns[0].pace_s_m * total_m(extra)
        return self._in_all_s(sweeps_s, pieces * self._longest_slew_s(patterns)) + extra_s

    def _in_all_s(self, sweeps_s: float, slews_s: float) -> float:
        camera = self._camera
        if camera.profile.ideal:  # it turns in no time, so only the stops of `step` cost any
            return sweeps_s if camera.settings.pattern == "step" else 0.0
        return sweeps_s + slews_s / camera.duty_cycle + sampling_s(camera)

    def _longest_slew_s(self, patterns: Sequence[Pattern]) -> float:
        knots = [knot for pattern in patterns for knot in pattern.track.knots]
        pans, tilts = [knot.pan_deg for knot in knots], [knot.tilt_deg for knot in knots]
        turn_deg = max(pans) - min(pans)
        if self._camera.profile.pan.continuous:
            turn_deg = min(turn_deg, 180)
        return duration_s(self._travel(Pose(0, min(tilts)), Pose(turn_deg, max(tilts))))

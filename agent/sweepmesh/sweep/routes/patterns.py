"""The ways to sweep a piece of a track, and the most that each can cost.

A piece is an unbroken stretch that a camera sweeps. However many pieces of a track it holds, their
moves and the rest that a duty cycle asks for take no longer than `track_overhead_s`, plus
`piece_overhead_s` for each piece, plus `pace_s_m` for each metre.

Distances here are the track's own. The moves give their places on its path.
"""

import math
from bisect import bisect_left
from itertools import pairwise

from sweepmesh.site.model import Camera
from sweepmesh.sweep.motion.glide_clock import GlideClock
from sweepmesh.sweep.motion.moves import Leg, Move, Stay, catch_up_s, duration_s, go
from sweepmesh.sweep.motion.track import Scale, Track
from sweepmesh.sweep.optics.aim import Pose


class Glide:
    """`depth-first` (out and back, the paper's Trajectory 1) and `one-way` (out only)."""

    def __init__(self, camera: Camera, track: Track) -> None:
        profile, speed_m_s = camera.profile, camera.settings.speed_m_s
        self.track = track
        self._and_back = camera.settings.pattern == "depth-first"
        self._catch_up_s = catch_up_s(profile)
        self._clock = GlideClock(camera, track)
        legs = (2 if self._and_back else 1) / camera.duty_cycle  # with the rest after each
        self.pace_s_m = legs / speed_m_s
        self.track_overhead_s = legs * self._clock.excess_s(speed_m_s)
        self.piece_overhead_s = legs * (self._clock.longest_ramp_s + self._catch_up_s)

    def ends(self) -> list[Pose]:
        """The poses at which a piece that begins at the track's start may end."""
        return [self.track.pose(self.track.start_m)] if self._and_back else _poses(self.track)

    def moves(self, start_m: float, end_m: float) -> list[Move]:
        moves: list[Move] = []
        legs = [(start_m, end_m), (end_m, start_m)] if self._and_back else [(start_m, end_m)]
        for from_m, to_m in legs:
            where = self.track.place(to_m)
            moves.append(Leg(self.track, self._clock, from_m, to_m, self._clock.ramp_s))
            moves.append(Stay(self.track.pose(to_m), self._catch_up_s, moving=True, where=where))
        return moves


class Step:
    """`step`: stop and look, from one end of the piece to the other, with a look at each end."""

    def __init__(self, camera: Camera, track: Track, from_foot: bool) -> None:
        settings = camera.settings
        wide_deg = (1 - settings.overlap) * camera.hfov_deg
        high_deg = (1 - settings.overlap) * camera.vfov_deg
        self.track = track
        self._camera = camera
        # Counted in strides: a look takes in half a stride either way.
        self._strides = Scale(
            track, lambda m, pan, tilt: max(m / settings.step_m, pan / wide_deg, tilt / high_deg)
        )
        # Far out, where strides are longest, the head turns by about a degree for each.
        far_s = duration_s(go(camera.profile, Pose(0, 0), Pose(0, 1)))
        self.pace_s_m = self._stride_s(far_s) / settings.step_m
        if from_foot:  # its stops are known
            self.track_overhead_s = self._most_over_pace_s()
            self.piece_overhead_s = settings.dwell_s
        else:
            widest = Pose(max(wide_deg, 1), max(high_deg, 1))
            stride_s = self._stride_s(duration_s(go(camera.profile, Pose(0, 0), widest)))
            paced_s = self.pace_s_m * (track.limit_m - track.start_m)
            self.track_overhead_s = stride_s * self._strides.totals[-1] - paced_s
            self.piece_overhead_s = settings.dwell_s + stride_s

    def _most_over_pace_s(self) -> float:
        """Of a piece from the foot. A reach just past a stop costs the whole of the next stride."""
        total_s, over_s = 0.0, []
        for stop_m, next_m in pairwise(self._stops_m(0.0, self.track.limit_m)):
            total_s += self._stride_s(self._longest_slew_s(stop_m, next_m))
            over_s.append(total_s - self.pace_s_m * stop_m)
        return max(over_s, default=0.0)

    def _stops_m(self, start_m: float, end_m: float) -> list[float]:
        first, last = self._strides.at(start_m), self._strides.at(end_m)
        way = math.copysign(1, last - first)
        inner = range(1, math.ceil(abs(last - first) - 1e-9))
        return [start_m, *(self._strides.along_m(first + way * n) for n in inner), end_m]

    def _stride_s(self, moving_s: float) -> float:
        return max(moving_s + self._camera.settings.dwell_s, moving_s / self._camera.duty_cycle)

    def _longest_slew_s(self, from_m: float, to_m: float) -> float:
        marks_m, start = self.track.marks_m, self.track.pose(from_m)
        between = marks_m[bisect_left(marks_m, from_m) : bisect_left(marks_m, to_m)]
        ends = map(self.track.pose, [*between, to_m])
        return max(duration_s(go(self._camera.profile, start, end)) for end in ends)

    def ends(self) -> list[Pose]:
        return _poses(self.track)

    def moves(self, start_m: float, end_m: float) -> list[Move]:
        track, stops_m = self.track, self._stops_m(start_m, end_m)
        low_m, high_m = sorted((start_m, end_m))
        poses = [track.pose(stop_m) for stop_m in stops_m]
        slews = [[], *(go(self._camera.profile, *stride) for stride in pairwise(poses))]
        dwell_s = self._camera.settings.dwell_s
        moves: list[Move] = []
        for stop_m, pose, slew in zip(stops_m, poses, slews, strict=True):
            strides = self._strides.at(stop_m)
            from_m, to_m = (self._strides.along_m(strides + half) for half in (-0.5, 0.5))
            view = track.stretch(max(from_m, low_m), min(to_m, high_m))
            moves += [*slew, Stay(pose, dwell_s, where=track.place(stop_m), view=(view,))]
        return moves


Pattern = Glide | Step


def pattern_for(camera: Camera, track: Track, from_foot: bool = False) -> Pattern:
    """`from_foot` promises one piece, from the start of the track, which allows a closer bound."""
    if camera.settings.pattern == "step":
        return Step(camera, track, from_foot)
    return Glide(camera, track)


def _poses(track: Track) -> list[Pose]:
    return [track.pose(mark_m) for mark_m in track.marks_m]

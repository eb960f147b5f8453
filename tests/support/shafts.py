"""How long each spot of ground really waited to be seen, from the angles of emulated shafts.

    judge = ShaftJudge({"gate": ShaftCamera(emulator, lens=(0, 0, 6), fov_deg=(8, 6))})
    judge.longest_waits(points_along([(0, 0), (40, 0)]), start, end)

Positions are metres east, north and up, and times are by the motors' clock. Nothing here imports
the product or reads what a node says, so a mistake in its geometry is not repeated.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

SAMPLE_S = 0.005


def points_along(corners, spacing_m=1.0):
    """Evenly spaced points on a line through `corners`, with both ends."""
    corners = _in_space(corners)
    marks_m = np.cumsum([0, *np.linalg.norm(np.diff(corners, axis=0), axis=1)])
    along_m = np.linspace(0, marks_m[-1], math.ceil(marks_m[-1] / spacing_m) + 1)
    return np.column_stack([np.interp(along_m, marks_m, column) for column in corners.T])


def picture_axes(bearings_deg, elevations_deg):
    """The forward, right and up of each picture, in east, north and up."""
    bearing, rise = np.radians(bearings_deg), np.radians(elevations_deg)
    east, north = np.sin(bearing), np.cos(bearing)
    ahead = np.column_stack([east * np.cos(rise), north * np.cos(rise), np.sin(rise)])
    right = np.column_stack([north, -east, 0 * east])
    return ahead, right, np.cross(right, ahead)


def in_picture(axes, ray, hfov_deg, vfov_deg):
    """For each picture, whether it holds what lies at `ray` from the lens."""
    ahead, right, up = (axis @ ray for axis in axes)
    wide, high = np.tan(np.radians(hfov_deg) / 2), np.tan(np.radians(vfov_deg) / 2)
    return (abs(right) <= wide * ahead) & (abs(up) <= high * ahead)


def _in_space(points):
    return np.array([(*point, 0.0)[:3] for point in points], dtype=float)


@dataclass
class ShaftCamera:
    """An emulator that has been recording, and where it is mounted."""

    emulator: object  # only `pose(at)` is used, for pan and tilt
    lens: tuple
    fov_deg: tuple | Callable  # (horizontal, vertical); for a zoom lens, a function of the time
    heading_deg: float = 0.0  # the bearing at pan zero
    upside_down: bool = False
    max_turn_deg_s: float = math.inf  # a picture that turns faster is too blurred to count
    # Given a point and each sample's horizontal field of view: for walls, range and pixel density.
    can_see: Callable = lambda point, hfov_deg: True
    # Spans of time without a picture. The shafts of a dead camera still point somewhere.
    outages: list = field(default_factory=list)

    def sightings(self, points, times, target_height_m):
        """Whether each point (row) was in the picture at each time (column)."""
        moments = times.tolist()
        poses = np.array([tuple(self.emulator.pose(at))[:2] for at in moments]).reshape(-1, 2)
        fovs = [*map(self.fov_deg, moments)] if callable(self.fov_deg) else self.fov_deg
        hfov_deg, vfov_deg = np.broadcast_to(np.reshape(fovs, (-1, 2)), poses.shape).T
        turns_deg = (np.diff(poses, axis=0, prepend=poses[:1]) + 180) % 360 - 180
        usable = abs(turns_deg).max(axis=1) <= self.max_turn_deg_s * SAMPLE_S
        for start, end in self.outages:
            usable &= (times < start) | (times > end)
        pan_deg, tilt_deg = poses.T * (-1 if self.upside_down else 1)
        axes = picture_axes(self.heading_deg + pan_deg, tilt_deg)
        rows = []
        for point in points:
            row = usable & self.can_see(point, hfov_deg)
            for up_m in {0.0, target_height_m}:
                row &= in_picture(axes, point - self.lens + (0, 0, up_m), hfov_deg, vfov_deg)
            rows.append(row)
        return np.array(rows)


class ShaftJudge:
    """A spot is seen while a target of the given height on it is wholly in any one picture.

    `cameras` maps names to `ShaftCamera`s. In each question, `by` names those that count (all,
    unless given), and `end` is now unless given.
    """

    def __init__(self, cameras, target_height_m=0.0, clock=time.monotonic, sleep=time.sleep):
        self.cameras = cameras
        self._clock, self._sleep = clock, sleep
        self.target_height_m = target_height_m

    def times_seen(self, points, start, end=None, by=None):
        """For each point, every sampled moment at which it was seen."""
        times = np.arange(start, self._clock() if end is None else end, SAMPLE_S)
        points = _in_space(points)
        seen = np.zeros((len(points), len(times)), dtype=bool)
        for name in self.cameras if by is None else by:
            seen |= self.cameras[name].sightings(points, times, self.target_height_m)
        return [times[row] for row in seen]

    def longest_waits(self, points, start, end=None, by=None):
        """Each point's longest time unseen. One that was never seen waited from start to end."""
        end = self._clock() if end is None else end
        found = self.times_seen(points, start, end, by)
        return np.array([np.diff([start, *times, end]).max() for times in found])

    def first_seen(self, points, start, end=None, by=None):
        """When each point was first seen, or infinity."""
        found = self.times_seen(points, start, end, by)
        return np.array([times.min(initial=math.inf) for times in found])

    def wait_until_seen(self, points, start, by=None, timeout_s=45):
        """Block until every point has been seen since `start`. Returns when the last one was."""
        waiting, deadline = _in_space(points), self._clock() + timeout_s
        while True:
            end = self._clock()
            first = self.first_seen(waiting, start, end, by)
            if np.isfinite(first).all():
                return first.max()
            waiting, start = waiting[np.isinf(first)], max(start, end)
            assert end < deadline, f"never seen: {waiting.round(1).tolist()}"
            self._sleep(0.2)

"""The shadows on areas. A piece of a lane is hidden if any ground of its band is.

An area is level, so each side of an obstacle casts a plain polygon on it.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from sweepmesh.site.areas import LANE_WIDTH_M
from sweepmesh.site.geometry import Point
from sweepmesh.survey.arrays import Floats, Numbers, Shapes, batches

_LEAST_M2 = 1e-6  # a smaller overlap is rounding
_SHADOWS_AT_ONCE = 500


class LaneShadows:
    """For the lanes of one area. `grounds` has the true shape of each, and `lines` its two ends."""

    def __init__(self, grounds: Shapes, lines: Floats, level_m: float) -> None:
        self._grounds, self._lines, self._level_m = grounds, lines, level_m
        self._index = shapely.STRtree(grounds)
        low, high = lines.min(axis=(0, 1)), lines.max(axis=(0, 1))
        self.corners: Floats = np.array(
            [low - LANE_WIDTH_M, high + LANE_WIDTH_M]
        )  # of a box round it

    def cast(
        self, eye: Point, sides: Floats, tops_m: Floats
    ) -> Iterator[tuple[Numbers, Numbers, Floats, Floats]]:
        """Batches of a side, a lane, and the part of the lane, from 0 to 1, that the side hides.

        Each of `sides` has two corners, with the inside of its obstacle on the left.
        """
        farthest_m = np.linalg.norm(self._lines - eye[:2], axis=2).max() + LANE_WIDTH_M
        casting, shadows = _shadows(eye, sides, tops_m, self._level_m, float(farthest_m))
        for batch in batches(len(shadows), _SHADOWS_AT_ONCE):
            shadow, lane = self._index.query(shadows[batch], "intersects")
            overlaps = shapely.intersection(shadows[batch][shadow], self._grounds[lane])
            parts, pair = shapely.get_parts(overlaps, return_index=True)
            real = shapely.area(parts) > _LEAST_M2
            parts, pair = parts[real], pair[real]
            if len(parts):
                yield casting[batch][shadow[pair]], lane[pair], *self._extents(parts, lane[pair])

    def _extents(self, shapes: Shapes, lanes: Numbers) -> tuple[Floats, Floats]:
        corners, shape = shapely.get_coordinates(shapes, return_index=True)
        start, end = self._lines[lanes[shape], 0], self._lines[lanes[shape], 1]
        step = end - start
        along = (((corners - start) * step).sum(axis=1) / (step * step).sum(axis=1)).clip(0, 1)
        firsts = np.searchsorted(shape, np.arange(len(shapes)))
        return np.minimum.reduceat(along, firsts), np.maximum.reduceat(along, firsts)


def _shadows(
    eye: Point, sides: Floats, tops_m: Floats, level_m: float, farthest_m: float
) -> tuple[Numbers, Shapes]:
    """The sides that cast a shadow within `farthest_m` of the lens, and those shadows."""
    a, b = sides[:, 0] - eye[:2], sides[:, 1] - eye[:2]
    step = b - a
    turn = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]  # positive where a line from the lens leaves
    part = (-(a * step).sum(axis=1) / (step * step).sum(axis=1)).clip(0, 1)
    nearest_m = np.linalg.norm(a + part[:, None] * step, axis=1)
    # A line that descends is lowest where it leaves an obstacle. For one that climbs, every side
    # that is higher than the lens is taken to hide all that lies behind it.
    descends = eye.z_m > level_m
    casts = turn > 1e-9 if descends else np.abs(turn) > 1e-9
    casts &= (tops_m > min(level_m, eye.z_m)) & (nearest_m < farthest_m)
    a, b, tops_m, nearest_m = a[casts], b[casts], tops_m[casts], nearest_m[casts]

    # The shadow of a top that is below the lens is the side itself, this many times as far away.
    times = (eye.z_m - level_m) / (eye.z_m - tops_m).clip(1e-9)
    ends = descends & (tops_m < eye.z_m) & (times * nearest_m < farthest_m)
    short = np.stack([b, (a + b) / 2, a], axis=1) * times[:, None, None]
    to_a, to_b = (ray / np.linalg.norm(ray, axis=1, keepdims=True) for ray in (a, b))
    between = (to_a + to_b) / np.linalg.norm(to_a + to_b, axis=1, keepdims=True).clip(1e-12)
    beyond_m = 2 * np.linalg.norm([a, b], axis=2).max(axis=0, initial=farthest_m)
    endless = np.stack([to_b, between, to_a], axis=1) * beyond_m[:, None, None]
    far_corners = np.where(ends[:, None, None], short, endless)
    corners = np.concatenate([np.stack([a, b], axis=1), far_corners], axis=1) + eye[:2]
    return np.flatnonzero(casts), np.asarray(shapely.convex_hull(shapely.linestrings(corners)))

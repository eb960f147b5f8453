"""Whether an obstacle hides one place from a lens, for `look` and for calibration.

The survey answers this only for the paths, and needs numpy and shapely. `look` may be given any
place and runs on the base install, so this tests a single line in plain Python.
"""

import math
from itertools import pairwise

from sweepmesh.site.geometry import Point, ground_distance_m
from sweepmesh.site.model import Obstacle

# As in the survey: a lens this far inside an outline is on its wall, and ground is at its foot.
_WALL_MOUNT_M = 0.5
_ON_WALL_M = 0.05


def is_hidden_by(obstacle: Obstacle, lens: Point, spot: Point) -> bool:
    """An obstacle with no `z_m` is taken to stand level with the spot."""
    length_m = ground_distance_m(lens, spot)
    if length_m == 0:
        return False
    top_m = math.inf
    if obstacle.height_m is not None:
        top_m = obstacle.height_m + (spot.z_m if obstacle.z_m is None else obstacle.z_m)
    for enter_m, leave_m in _stretches_inside(obstacle.outline, lens, spot):
        from_m, to_m = max(enter_m, 0.0), min(leave_m, length_m)
        if to_m <= from_m:
            continue
        if (enter_m <= 0 and leave_m <= _WALL_MOUNT_M) or enter_m >= length_m - _ON_WALL_M:
            continue
        heights_m = (lens.z_m + (spot.z_m - lens.z_m) * m / length_m for m in (from_m, to_m))
        if min(heights_m) < top_m:
            return True
    return False


def is_within(outline: tuple[Point, ...], spot: Point) -> bool:
    stretches = _stretches_inside(outline, spot, spot._replace(x_m=spot.x_m + 1))
    return any(enter_m < 0 < leave_m for enter_m, leave_m in stretches)


def _stretches_inside(outline: tuple[Point, ...], a: Point, b: Point) -> list[tuple[float, float]]:
    """Where the endless line through `a` and `b` is inside an outline, in metres on from `a`."""
    length_m = ground_distance_m(a, b)
    east, north = (b.x_m - a.x_m) / length_m, (b.y_m - a.y_m) / length_m
    offsets = [(corner.x_m - a.x_m, corner.y_m - a.y_m) for corner in (*outline, outline[0])]
    corners = [(x * east + y * north, y * east - x * north) for x, y in offsets]
    crossings_m = sorted(
        ahead_m + (next_ahead_m - ahead_m) * left_m / (left_m - next_left_m)
        for (ahead_m, left_m), (next_ahead_m, next_left_m) in pairwise(corners)
        if (left_m > 0) != (next_left_m > 0)
    )
    return list(zip(crossings_m[::2], crossings_m[1::2], strict=True))

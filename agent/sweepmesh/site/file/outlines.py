"""What can be wrong with the outline of an obstacle. In plain Python, since nodes check it."""

import math
from collections.abc import Sequence
from itertools import pairwise

Corner = tuple[float, float]

_SLACK_M = 0.001  # sides that overlap by less than this only touch


def encloses_nothing(corners: Sequence[Corner]) -> bool:
    """Whether all the corners lie on one straight line."""
    first = corners[0]
    far = max(corners, key=lambda corner: math.dist(first, corner))
    return far == first or all(abs(_offset_m(first, far, c)) < _SLACK_M for c in corners)


def crossing_sides(corners: Sequence[Corner]) -> tuple[int, int] | None:
    """Two sides that cross, each by the index of the corner at which it starts."""
    sides = [(a, b, n) for n, (a, b) in enumerate(pairwise([*corners, corners[0]])) if a != b]
    # A line sweeps across the outline, the way in which it meets the fewest sides at once.
    axis = min((0, 1), key=lambda k: _mean_sides_met(sides, k))
    met: list[tuple[Corner, Corner, int]] = []
    for a, b, n in sorted(sides, key=lambda side: min(side[0][axis], side[1][axis])):
        line = min(a[axis], b[axis])
        met = [side for side in met if side[0][axis] > line or side[1][axis] > line]
        for c, d, other in met:
            if _straddles(a, b, c, d) and _straddles(c, d, a, b):
                return min(n, other), max(n, other)
        met.append((a, b, n))
    return None


def _mean_sides_met(sides: list[tuple[Corner, Corner, int]], axis: int) -> float:
    places = [a[axis] for a, _, _ in sides]
    return sum(abs(b[axis] - a[axis]) for a, b, _ in sides) / (max(places) - min(places) or 1)


def _straddles(a: Corner, b: Corner, c: Corner, d: Corner) -> bool:
    """Whether c and d lie on opposite sides of the line through a and b."""
    offsets_m = _offset_m(a, b, c), _offset_m(a, b, d)
    return min(offsets_m) < -_SLACK_M and max(offsets_m) > _SLACK_M


def _offset_m(a: Corner, b: Corner, c: Corner) -> float:
    return ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / math.dist(a, b)

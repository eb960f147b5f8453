"""What can be wrong with the outline of an obstacle. In plain Python, since nodes check it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from itertools import combinations, pairwise, product

Corner = tuple[float, float]

_SLACK_M = 0.001  # sides that overlap by less than this only touch
_FEW_CORNERS = 12  # up to this many, it is quicker to try every pair of sides
_NEIGHBOURS = 3  # on each side. One would do, but sides that touch may stand in the wrong order.
_WEST_END, _EAST_END = 0, 1


def encloses_nothing(corners: Sequence[Corner]) -> bool:
    """Whether all the corners lie on one straight line."""
    first = corners[0]
    far = max(corners, key=lambda corner: math.dist(first, corner))
    return far == first or all(abs(_offset_m(first, far, c)) < _SLACK_M for c in corners)


def crossing_sides(corners: Sequence[Corner]) -> tuple[int, int] | None:
    """Two sides that cross, each by the index of the corner at which it starts."""
    if len(corners) <= _FEW_CORNERS:
        ends = [(n, a, b) for n, (a, b) in enumerate(pairwise([*corners, corners[0]])) if a != b]
        for (one, a, b), (other, c, d) in combinations(ends, 2):
            if _straddles(a, b, c, d) and _straddles(c, d, a, b):
                return one, other
        return None
    return _swept_for_crossing(corners)


def _swept_for_crossing(corners: Sequence[Corner]) -> tuple[int, int] | None:
    """Shamos and Hoey's method. A line moves east, with the sides that it meets in order.

    Before two sides can cross, they must come next to each other on that line.
    """
    x_m, y_m = corners[0]
    turned = [_turned(x - x_m, y - y_m) for x, y in corners]
    sides = [sorted(ends) for ends in pairwise([*turned, turned[0]])]
    events = sorted(
        (sides[side][end][0], end == _WEST_END, side)
        for side, (west, east) in enumerate(sides)
        for end in (_WEST_END, _EAST_END)
        if west[0] < east[0]
    )
    met: list[int] = []
    for line_m, begins, side in events:
        north_m = partial(_north_m, sides, line_m)
        at = bisect_left(met, north_m(side), key=north_m)
        if begins:
            met.insert(at, side)
        else:
            nearby = met[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS]
            at = met.index(side, max(at - _NEIGHBOURS, 0) if side in nearby else 0)
            del met[at]
        south, north = met[max(at - _NEIGHBOURS, 0) : at], met[at : at + _NEIGHBOURS]
        for one, other in product([side], south + north) if begins else product(south, north):
            if _straddles(*sides[one], *sides[other]) and _straddles(*sides[other], *sides[one]):
                return min(one, other), max(one, other)
    return None


def _turned(x_m: float, y_m: float) -> Corner:
    """By an odd angle, so that no side of a square drawing runs along the line."""
    cosine, sine = math.cos(0.3), math.sin(0.3)
    return cosine * x_m - sine * y_m, sine * x_m + cosine * y_m


def _north_m(sides: list[list[Corner]], line_m: float, side: int) -> float:
    """Where a side meets the line, just east of it: so sides that begin together are in order."""
    (x_m, y_m), (to_x_m, to_y_m) = sides[side]
    return y_m + min((line_m + 1e-7 - x_m) / (to_x_m - x_m), 1.0) * (to_y_m - y_m)


def _straddles(a: Corner, b: Corner, c: Corner, d: Corner) -> bool:
    """Whether c and d lie on opposite sides of the line through a and b."""
    first_m, second_m = _offset_m(a, b, c), _offset_m(a, b, d)
    return first_m * second_m < 0 and min(abs(first_m), abs(second_m)) > _SLACK_M


def _offset_m(a: Corner, b: Corner, c: Corner) -> float:
    return ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / math.dist(a, b)

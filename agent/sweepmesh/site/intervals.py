"""Interval arithmetic, on one line and on the paths of a site. Plain Python, so a node can use it.

                 on one line     on paths
    a piece      Interval        Stretch
    A or B       union           joined
    A and B      intersection    common
    A, not B     difference      without
    its length   length_m        total_m

What goes in may be in any order and may overlap. What comes out is in order and does not.
`intersection` and `difference` leave out slivers, which come from rounding and are not ground.
"""

from collections.abc import Iterable
from typing import NamedTuple

TOLERANCE_M = 1e-6  # rounding, not ground

Interval = tuple[float, float]  # from_m, to_m


def union(intervals: Iterable[Interval]) -> list[Interval]:
    """Intervals that touch are made one, and those with no length are left out."""
    found: list[Interval] = []
    for from_m, to_m in sorted(intervals):
        if to_m <= from_m:
            continue
        if found and from_m <= found[-1][1] + TOLERANCE_M:
            found[-1] = (found[-1][0], max(found[-1][1], to_m))
        else:
            found.append((from_m, to_m))
    return found


def intersection(
    first: Iterable[Interval], second: Iterable[Interval], sliver_m: float = TOLERANCE_M
) -> list[Interval]:
    ours, theirs = union(first), union(second)
    found, i, j = [], 0, 0
    while i < len(ours) and j < len(theirs):
        from_m, to_m = max(ours[i][0], theirs[j][0]), min(ours[i][1], theirs[j][1])
        if to_m - from_m > sliver_m:
            found.append((from_m, to_m))
        if ours[i][1] < theirs[j][1]:
            i += 1
        else:
            j += 1
    return found


def difference(
    kept: Iterable[Interval], removed: Iterable[Interval], sliver_m: float = TOLERANCE_M
) -> list[Interval]:
    holes = union(removed)
    starts_m = [float("-inf"), *(to_m for _, to_m in holes)]
    ends_m = [*(from_m for from_m, _ in holes), float("inf")]
    return intersection(kept, zip(starts_m, ends_m, strict=True), sliver_m)


def length_m(intervals: Iterable[Interval]) -> float:
    """Ground that is given twice counts twice."""
    return sum((to_m - from_m for from_m, to_m in intervals), 0.0)


def mirrored(interval: Interval, line_m: float) -> Interval:
    """The same interval, measured from the other end of a line of this length."""
    return line_m - interval[1], line_m - interval[0]


class Stretch(NamedTuple):
    """Ground on one path or edge, in metres from its start. `from_m` is not above `to_m`."""

    path: str
    from_m: float
    to_m: float

    @staticmethod
    def between(path: str, one_m: float, other_m: float) -> "Stretch":
        """With its ends in either order, as a `Run` has them: `Stretch.between(*run)`."""
        return Stretch(path, min(one_m, other_m), max(one_m, other_m))

    @property
    def length_m(self) -> float:
        return self.to_m - self.from_m


Stretches = Iterable[tuple[str, float, float]]  # each in its path's direction


def by_path(stretches: Stretches) -> dict[str, list[Interval]]:
    """The intervals of each path, as they were given."""
    found: dict[str, list[Interval]] = {}
    for path, from_m, to_m in stretches:
        found.setdefault(path, []).append((from_m, to_m))
    return found


def joined(stretches: Stretches) -> list[Stretch]:
    return [
        Stretch(path, from_m, to_m)
        for path, intervals in sorted(by_path(stretches).items())
        for from_m, to_m in union(intervals)
    ]


def common(first: Stretches, second: Stretches, sliver_m: float = TOLERANCE_M) -> list[Stretch]:
    others = by_path(second)
    return [
        Stretch(path, from_m, to_m)
        for path, intervals in sorted(by_path(first).items())
        for from_m, to_m in intersection(intervals, others.get(path, ()), sliver_m)
    ]


def without(kept: Stretches, removed: Stretches, sliver_m: float = TOLERANCE_M) -> list[Stretch]:
    holes = by_path(removed)
    return [
        Stretch(path, from_m, to_m)
        for path, intervals in sorted(by_path(kept).items())
        for from_m, to_m in difference(intervals, holes.get(path, ()), sliver_m)
    ]


def total_m(stretches: Stretches) -> float:
    """Ground that is given twice counts twice."""
    return sum((to_m - from_m for _, from_m, to_m in stretches), 0.0)

"""An index of things by their bounding rectangles. Plain Python, since a node has no shapely."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from typing import Generic, NamedTuple, TypeVar

Item = TypeVar("Item")

_BRANCHES = 4


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @staticmethod
    def around(points: Iterable[Sequence[float]]) -> "Box":
        """Of the first two coordinates of each point."""
        xs, ys, *_ = zip(*points, strict=True)
        return Box(min(xs), min(ys), max(xs), max(ys))

    def overlaps(self, other: "Box") -> bool:
        return (
            self.left <= other.right
            and other.left <= self.right
            and self.bottom <= other.top
            and other.bottom <= self.top
        )

    def distance(self, x: float, y: float) -> float:
        aside = max(self.left - x, x - self.right, 0.0)
        return math.hypot(aside, max(self.bottom - y, y - self.top, 0.0))


class BoxTree(Generic[Item]):
    """It needs at least one entry."""

    __slots__ = ("_branches", "_leaves", "box")

    def __init__(self, entries: Sequence[tuple[Box, Item]]) -> None:
        self._leaves: Sequence[tuple[Box, Item]] = ()
        self._branches: Sequence[BoxTree[Item]] = ()
        lefts, bottoms, rights, tops = zip(*(box for box, _ in entries), strict=True)
        self.box: Box = Box(min(lefts), min(bottoms), max(rights), max(tops))
        if len(entries) <= 2 * _BRANCHES:
            self._leaves = entries
            return
        if max(lefts) - min(lefts) >= max(bottoms) - min(bottoms):
            entries = sorted(entries, key=lambda entry: entry[0].left + entry[0].right)
        else:
            entries = sorted(entries, key=lambda entry: entry[0].bottom + entry[0].top)
        size = math.ceil(len(entries) / _BRANCHES)
        self._branches = [BoxTree(entries[n : n + size]) for n in range(0, len(entries), size)]

    def overlapping(self, box: Box) -> Iterator[Item]:
        left, bottom, right, top = box
        ahead = [self]
        while ahead:  # `Box.overlaps` is spelt out, since this loop is most of a privacy check
            tree = ahead.pop()
            west, south, east, north = tree.box
            if west <= right and left <= east and south <= top and bottom <= north:
                ahead += tree._branches
                for (west, south, east, north), item in tree._leaves:
                    if west <= right and left <= east and south <= top and bottom <= north:
                        yield item

    def nearest(self, x: float, y: float, distance: Callable[[Item], float]) -> list[Item]:
        """The items at the least `distance`, which is never less than that of an item's box."""
        least, order = math.inf, count()
        found: list[Item] = []
        ahead = [(0.0, next(order), self)]
        while ahead and ahead[0][0] <= least:
            *_, tree = heapq.heappop(ahead)
            for branch in tree._branches:
                heapq.heappush(ahead, (branch.box.distance(x, y), next(order), branch))
            for box, item in tree._leaves:
                if box.distance(x, y) <= least and (own := distance(item)) <= least:
                    found = [*found, item] if own == least else [item]
                    least = own
        return found

"""Cameras as the search sees them: the spots that each could keep, and what its lap would be."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from sweepmesh.site.intervals import Stretch
from sweepmesh.site.strips import Run, Survey
from sweepmesh.survey.arrays import Flags, Floats, Numbers, to_flags, to_mask
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.sweep.routes.route import RoutePlanner

_Laps = TypeVar("_Laps", float, Floats)


class Bid(NamedTuple):
    """A run of spots that a camera could take, and what that would add to its lap."""

    spots: int
    added_s: float
    look: int | None = None  # that a touring camera would use


class Patroller(ABC):
    """Its ground is a mask, with a bit for each of `spots`."""

    timing_effort = 1  # what it costs to find one of its laps, beside timing one sweep

    def __init__(self, visibility: Visibility, index: int, spots: Numbers) -> None:
        self.index, self.camera, self.spots = index, visibility.cameras[index], spots
        self._visibility = visibility
        self._ranges = visibility.ranges(self.spots)
        self._firsts = [first for first, _ in self._ranges]
        self._first_bits: list[int] = np.searchsorted(self.spots, self._firsts).tolist()
        self._laps_s = {0: 0.0}

    def mask(self, flags: Flags) -> int:
        """From a flag for each spot of the site."""
        return to_mask(flags[self.spots])

    def mask_of(self, values: Numbers, value: int | None = None) -> int:
        """The spots that have a value, by default its own index."""
        return to_mask(values[self.spots] == (self.index if value is None else value))

    def view_from(self, spot: int, way: int) -> tuple[int, int]:
        """A spot's bit, and how many spots in a row it sees from there, forward (1) or back."""
        n = bisect_right(self._firsts, spot) - 1
        if n < 0 or spot > self._ranges[n][1]:
            return 0, 0
        first, last = self._ranges[n]
        return self._first_bits[n] + spot - first, 1 + (last - spot if way > 0 else spot - first)

    def spots_in(self, mask: int) -> Numbers:
        return self.spots[to_flags(mask, len(self.spots))]

    def runs(self, mask: int) -> list[Run]:
        return self._visibility.runs(self.spots_in(mask))

    def has_timed(self, mask: int) -> bool:
        return mask in self._laps_s

    def lap_s(self, mask: int) -> float:
        if mask not in self._laps_s:
            self._laps_s[mask] = self._time_s(mask)
        return self._laps_s[mask]

    def lap_without_s(self, lost: int, keepers: Numbers) -> float:
        """Its lap while a neighbour is out, which leaves the spots with these keepers."""
        return self.lap_s(self.mask_of(keepers))

    def rough_lap_s(self, mask: int) -> float:
        return self.lap_s(mask)

    @abstractmethod
    def bids(self, spot: int, most: int, visited: Sequence[int]) -> Iterator[Bid]:
        """For runs of at most `most` spots from `spot` on. Looks in `visited` take no more time."""

    @abstractmethod
    def _time_s(self, mask: int) -> float: ...


class Sweeper(Patroller):
    """A camera with one of the patterns that follow the ground."""

    def __init__(self, visibility: Visibility, index: int) -> None:
        super().__init__(visibility, index, visibility.seen_by(index))

    @cached_property
    def _planner(self) -> RoutePlanner:
        """It has no strips, and all that it sees as extra ground."""
        visibility = self._visibility
        site = replace(visibility.site, survey=Survey("", (), ()))
        return RoutePlanner(site, self.camera.id, visibility.runs(self.spots))

    def bids(self, spot: int, most: int, visited: Sequence[int]) -> Iterator[Bid]:
        bit, in_view = self.view_from(spot, 1)
        count = min(in_view, most)
        yield Bid(count, self.lap_s(((1 << count) - 1) << bit))

    def _time_s(self, mask: int) -> float:
        # Rounded, so that a tie is a tie on every machine.
        return round(
            self._planner.load_over_s([Stretch(*run) for run in self.runs(mask)]) + 1e-9, 7
        )


_Camera = TypeVar("_Camera", bound=Patroller)


class Watchers(Generic[_Camera]):
    """For each spot, the cameras that could keep it, each with the spot's bit in its masks."""

    def __init__(self, cameras: Sequence[_Camera], spots: int) -> None:
        self.spots, self._cameras = spots, cameras
        nothing = np.zeros(0, np.int64)
        sizes = np.array([len(camera.spots) for camera in cameras], np.int64)
        seen = np.concatenate([nothing, *(camera.spots for camera in cameras)])
        by_spot = np.argsort(seen, kind="stable")
        self._starts = np.searchsorted(seen[by_spot], np.arange(spots + 1))
        self._who = np.repeat(np.arange(len(cameras)), sizes)[by_spot]
        self._bits = np.concatenate([nothing, *map(np.arange, sizes)])[by_spot]
        self.counts: Numbers = np.diff(self._starts)
        self._found: dict[int, list[tuple[_Camera, int]]] = {}

    def of(self, spot: int) -> list[tuple[_Camera, int]]:
        if spot not in self._found:
            rows = slice(self._starts[spot], self._starts[spot + 1])
            pairs = zip(self._who[rows].tolist(), self._bits[rows].tolist(), strict=True)
            self._found[spot] = [(self._cameras[n], bit) for n, bit in pairs]
        return self._found[spot]


def strain(lap_s: _Laps) -> _Laps:
    """The eighth power. Lowering its sum shortens the longest lap first, and the others too."""
    square = lap_s * lap_s  # products come out the same on every machine, and `pow` may not
    return square * square * square * square

"""Cameras as the search sees them: the spots that each could keep, and what its lap would be."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from sweepmesh.site.strips import Run, Survey
from sweepmesh.survey.intervals import Flags, Floats, Numbers
from sweepmesh.survey.search.step_times import StepTimes
from sweepmesh.survey.sight.candidates import to_flags, to_mask
from sweepmesh.survey.sight.visibility import Visibility
from sweepmesh.sweep.motion.detour import Traveller
from sweepmesh.sweep.motion.moves import Stretch, catch_up_s, duration_s
from sweepmesh.sweep.motion.privacy import PrivateView
from sweepmesh.sweep.optics.aim import Mount
from sweepmesh.sweep.routes.cover import US_PER_S, LookCover, Tour
from sweepmesh.sweep.routes.route import RoutePlanner, sampling_s
from sweepmesh.sweep.routes.tour import dwell_after_s

_Laps = TypeVar("_Laps", float, Floats)
_HOPES = (0.95, 0.85, 0.7)  # a step counts as this much of its estimate until it has been timed
_MOST_ORDERS = 24


class Bid(NamedTuple):
    """A run of spots that a camera could take, and what that would add to its lap."""

    spots: int
    added_s: float
    look: int | None = None  # that a touring camera would use


class Patroller(ABC):
    """Its ground is a mask, with a bit for each of `spots`."""

    def __init__(self, visibility: Visibility, index: int) -> None:
        self.index, self.camera = index, visibility.cameras[index]
        self.spots = visibility.seen_by(index)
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

    def rough_lap_s(self, mask: int) -> float:
        return self.lap_s(mask)

    @abstractmethod
    def bids(self, spot: int, most: int, visited: Sequence[int]) -> Iterator[Bid]:
        """For runs of at most `most` spots from `spot` on. Looks in `visited` take no more time."""

    @abstractmethod
    def _time_s(self, mask: int) -> float: ...


class Sweeper(Patroller):
    """A camera with one of the patterns that follow the ground."""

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
        return round(self._planner.lap_over_s([Stretch(*run) for run in self.runs(mask)]) + 1e-9, 7)


class Tourer(Patroller):
    """A touring camera. Its looks are numbered as in `poses`."""

    def __init__(self, visibility: Visibility, index: int, detours: bool = True) -> None:
        super().__init__(visibility, index)
        found = visibility.sights[index].candidates
        pieces = np.searchsorted(found.pieces[:, 0], visibility.middles_m[self.spots]) - 1
        rows = [to_flags(mask, len(found.pieces))[pieces] for mask in found.masks]
        self.poses = [pose for pose, row in zip(found.poses, rows, strict=True) if row.any()]
        flags = np.array([row for row in rows if row.any()], np.bool_)
        flags = flags.reshape(len(self.poses), len(pieces))
        self.times = StepTimes(self.camera, self.poses, found.sky if detours else None)
        self.cover = LookCover([to_mask(row) for row in flags], self.times.step_s)
        self._flags: Flags = flags.T.copy()
        # Each look's spots as ranges of bits, and where each look's ranges begin.
        looks, bits = np.diff(flags, axis=1, prepend=False, append=False).nonzero()
        self._starts, self._ends = bits[::2].copy(), bits[1::2].copy()
        self._offsets = np.searchsorted(looks[::2], np.arange(len(flags) + 1))
        self._run_looks = looks[::2].copy()
        self.tour: Tour = ()  # the latest that the search has chosen
        self.known: dict[int, None] = {}  # the looks that it is to be sent, in order
        self.sampling_s = sampling_s(self.camera)
        self._sampling_us = round(US_PER_S * self.sampling_s)
        self.least_step_s = self.camera.settings.dwell_s + catch_up_s(self.camera.profile)
        self._look_spots: dict[int, Numbers] = {}
        self._tours: dict[int, Tour] = {}

    def look_spots(self, look: int) -> Numbers:
        if look not in self._look_spots:
            self._look_spots[look] = self.spots_in(self.cover.masks[look])
        return self._look_spots[look]

    def gains(self, bit: int, worth: Numbers) -> tuple[Numbers, Numbers]:
        """The looks that cover one of its spots, and the worth of all that each one covers.

        `worth` has a number for each of its spots; or several rows of them, for as many results.
        """
        looks = self._flags[bit].nonzero()[0]
        # In order of pan, looks that share a spot lie close together.
        offsets = self._offsets[looks[0] : looks[-1] + 2]
        rows = slice(offsets[0], offsets[-1])
        totals = np.zeros((*worth.shape[:-1], worth.shape[-1] + 1), np.int64)
        worth.cumsum(axis=-1, out=totals[..., 1:])
        runs = totals.take(self._ends[rows], axis=-1) - totals.take(self._starts[rows], axis=-1)
        sums = np.add.reduceat(runs, offsets[:-1] - offsets[0], axis=-1)
        return looks, sums.take(looks - looks[0], axis=-1)

    def bids(self, spot: int, most: int, visited: Sequence[int]) -> Iterator[Bid]:
        """With each look that it knows, and with the look that goes furthest."""
        bit, in_view = self.view_from(spot, 1)
        most, masks = min(in_view, most), self.cover.masks
        runs = ((self._starts <= bit) & (bit < self._ends)).nonzero()[0]
        # Of those that go as far as is wanted, the longest is the likeliest to serve again.
        far_enough = runs[self._ends[runs] >= min(bit + most, self._ends[runs].max())]
        longest = far_enough[(self._ends[far_enough] - self._starts[far_enough]).argmax()]
        for look in dict.fromkeys([*self.tour, *self.known, int(self._run_looks[longest])]):
            if count := min(_ones_from(masks[look], bit), most):
                free = look in self.tour or look in visited
                yield Bid(count, 0.0 if free else self._usual_step_s, look)

    @cached_property
    def _usual_step_s(self) -> float:
        """From its first look to a typical other one."""
        return round(float(np.median(self.times.added_s((0,)))) / 2 + self.least_step_s / 2, 3)

    def rough_lap_s(self, mask: int) -> float:
        looks = self.cover.pruned(self.cover.completed(self.tour, mask), mask)
        return len(looks) * self._usual_step_s

    def look_flags(self, look: int) -> Flags:
        return self._flags[:, look]

    def tour_s(self, tour: Tour) -> float:
        """Its lap, with an estimate for any detours round privacy zones."""
        return (self.cover.lap_us(tour) + self._sampling_us) / US_PER_S if tour else 0.0

    @cached_property
    def _traveller(self) -> Traveller:
        private = PrivateView(self._visibility.site, self.camera, Mount(self.camera))
        return Traveller(self.camera, private)

    def timed(self, tour: Tour, thorough: bool = False) -> tuple[float, Tour]:
        """Its lap with the real detours, and the order of the looks that gives it.

        A detour is slow to find, so a `thorough` search times only the most promising orders.
        """
        if not tour or not self._visibility.sights[self.index].candidates.sky:
            return self.tour_s(tour), tour
        steps_s: dict[tuple[int, int], float] = {}
        found: dict[Tour, float] = {}

        def time(order: Tour) -> None:
            pairs = list(pairwise(order[-1:] + order))
            steps_s.update({pair: self._step_s(*pair) for pair in pairs if pair not in steps_s})
            found[order] = round(sum(map(steps_s.__getitem__, pairs)) + self.sampling_s, 6)

        def promising(hope: float) -> Tour:
            guess = LookCover(
                [], lambda a, b: steps_s.get((a, b)) or hope * self.times.step_s(a, b)
            )
            return guess.ordered(tour)

        time(tour)
        for hope in _HOPES if thorough else ():
            while len(found) < _MOST_ORDERS and (order := promising(hope)) not in found:
                time(order)
        time(promising(1.0) if thorough else tour)
        return min((lap_s, order) for order, lap_s in found.items())

    def _step_s(self, start: int, end: int) -> float:
        moving_s = duration_s(self._traveller.travel(self.poses[start], self.poses[end]))
        return moving_s + dwell_after_s(self.camera, moving_s)

    def tour_for(self, mask: int) -> Tour:
        """A quick tour of some ground, found with little effort."""
        known = [self._tours[mask]] if mask in self._tours else []
        self._tours[mask] = tour = self.cover.best(mask, [self.tour, *known], effort=0)
        self._laps_s[mask] = self.tour_s(tour)
        return tour

    def _time_s(self, mask: int) -> float:
        return self.tour_s(self.tour_for(mask))


def _ones_from(mask: int, bit: int) -> int:
    """How many bits in a row are set, from one bit upward."""
    rest = mask >> bit
    return (rest ^ (rest + 1)).bit_length() - 1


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


def make_patrollers(visibility: Visibility) -> list[Patroller]:
    cameras = enumerate(visibility.cameras)
    return [(Tourer if camera.tours else Sweeper)(visibility, n) for n, camera in cameras]


def strain(lap_s: _Laps) -> _Laps:
    """The eighth power. Lowering its sum shortens the longest lap first, and the others too."""
    square = lap_s * lap_s  # products come out the same on every machine, and `pow` may not
    return square * square * square * square

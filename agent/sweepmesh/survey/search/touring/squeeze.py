"""Lowers the longest lap alone, by holding every lap under a limit and covering what that leaves.

Tours that are over the limit lose looks, which leaves a hole. Each step puts in a look at the hole,
in place of one or two others if need be. A spot weighs more for each step that it stays open, so
the hole moves about until it comes to cameras that have time for it.
"""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sweepmesh.survey.arrays import Flags, Numbers
from sweepmesh.survey.search.touring.loads import without
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.survey.search.touring.tours import Tours
from sweepmesh.sweep.routes.cover import Tour

# These were chosen on the compounds of the benchmarks.
# A spot's worth to a look, by how many others cover it. A second look frees the first to leave.
_WORTH = np.array([16, 3, 0])
_BARRED_STEPS = (2, 3, 4, 5)  # for which a look that came or went stays so
_MOST_LEAVING = 5  # of a longer tour, only this many looks are tried in one step
_KEPT_LOOK_WORTH = 300  # about that of a spot that has been open for 20 steps


class _Exits(NamedTuple):
    """Ways to make room in one tour. Each array has a row for each way."""

    tour: Tour
    leaving: list[Tour]  # no look, one look, or two in a row
    lost: Numbers  # for each spot, how many of the leaving looks cover it
    fits: Flags  # for each look, whether the lap would be within the limit with it


class _Swap(NamedTuple):
    gain: int  # in the weight of the ground that is covered
    tourer: Tourer
    look: int
    leaving: Tour


class Squeeze:
    """The tours must have no `own` ground. They are left with a hole unless it succeeds.

    Only the `movers` change their tours, and they are slow to give up the looks in `kept`.
    """

    def __init__(
        self,
        tours: Tours,
        movers: Iterable[Tourer] | None = None,
        kept: Mapping[Tourer, Tour] | None = None,
    ) -> None:
        self._tours, self._kept = tours, kept or {}
        self._movers = set(tours.of if movers is None else movers)
        self.steps = 0  # taken so far
        self._weights = np.ones(len(tours.counts), np.int64)
        self._barred: dict[tuple[Tourer, int], int] = {}  # the step until which a look is
        self._limit_s = 0.0
        self._exits: dict[Tourer, _Exits] = {}

    def cover_within(self, limit_s: float, last_step: int) -> bool:
        """Whether it has covered the ground with no lap over the limit, by that step."""
        if limit_s != self._limit_s:
            self._limit_s, self._exits = limit_s, {}
            for tourer in filter(self._movers.__contains__, self._tours.of):
                self._cut_to_limit(tourer)
        while len(hole := self._tours.hole()):
            if self.steps >= last_step:
                return False
            self._step(hole)
        return True

    def _cut_to_limit(self, tourer: Tourer) -> None:
        """Drop the looks that are missed least."""
        tours = self._tours
        while tours.laps_s[tourer] > self._limit_s:
            tour = tours.of[tourer]
            spots = [tourer.look_spots(look) for look in tour]
            losses = [self._weights[own[tours.counts[own] == 1]].sum() for own in spots]
            tours.set(tourer, without(tour, tour[np.argmin(losses)]))

    def _step(self, hole: Numbers) -> None:
        tours = self._tours
        self.steps += 1
        self._weights[hole] += 1
        spot = int(hole[int(tours.random() * len(hole))])
        best: _Swap | None = None
        for tourer, bit in tours.watchers.of(spot):
            if tourer in self._movers:
                best = self._better_swap(tourer, bit, best)
        if best and (best.tourer not in self._kept or best.gain > 0):
            _, tourer, look, leaving = best
            tours.set(tourer, tourer.inserted(without(tours.of[tourer], *leaving), look))
            tours.prune([tourer])
            self._cut_to_limit(tourer)  # its lap was only estimated
            until = self.steps + tours.pick(_BARRED_STEPS)
            self._barred |= {(tourer, moved): until for moved in (look, *leaving)}

    def _better_swap(self, tourer: Tourer, bit: int, best: _Swap | None) -> _Swap | None:
        """The camera's best swap for a look that covers one spot; or `best`, if that gains more."""
        exits = self._exits_of(tourer)
        others = self._tours.counts.take(tourer.spots) - exits.lost
        worth = _WORTH.take(others, mode="clip") * self._weights.take(tourer.spots)
        looks, gains = tourer.look_runs.gains(bit, worth)
        gains *= exits.fits.take(looks, axis=1)
        # Looks that leave make the ground worth more to the next, by just what is lost with them.
        totals, mosts = worth.sum(axis=1).tolist(), gains.max(axis=1).tolist()
        kept = self._kept.get(tourer)
        for row, leaving in enumerate(exits.leaving):
            loss = totals[row] - totals[0]
            if kept is not None:  # a new look is a change, and so is each old one that goes
                loss += _KEPT_LOOK_WORTH * (sum(look in kept for look in leaving) + (not leaving))
            if not mosts[row] or (best and mosts[row] - loss <= best.gain):
                continue
            if any(self._is_barred(tourer, look) for look in leaving):
                continue
            own = gains[row]
            while own[at := own.argmax()]:
                look, gain = int(looks[at]), int(own[at]) - loss
                if look not in leaving and not self._is_barred(tourer, look):
                    if best is None or gain > best.gain:
                        best = _Swap(gain, tourer, look, leaving)
                    break
                own[at] = 0
        return best

    def _is_barred(self, tourer: Tourer, look: int) -> bool:
        return self._barred.get((tourer, look), 0) > self.steps

    def _exits_of(self, tourer: Tourer) -> _Exits:
        tour, exits = self._tours.of[tourer], self._exits.get(tourer)
        if exits is None or exits.tour != tour or len(tour) > _MOST_LEAVING:
            leaving = self._ways_to_leave(tour)
            lost = np.zeros((len(leaving), len(tourer.spots)), np.int64)
            fits = np.empty((len(leaving), len(tourer.poses)), np.bool_)
            for row, looks in enumerate(leaving):
                for look in looks:
                    lost[row] += tourer.look_flags(look)
                fits[row] = tourer.load.fitting(tour, looks, self._limit_s)
            exits = self._exits[tourer] = _Exits(tour, leaving, lost, fits)
        return exits

    def _ways_to_leave(self, tour: Tour) -> list[Tour]:
        """The first is for no look to leave."""
        looks = list(tour)
        while len(looks) > _MOST_LEAVING:
            del looks[int(self._tours.random() * len(looks))]
        pairs = pairwise([*looks, looks[0]] if len(looks) > 2 else looks)
        return [(), *((look,) for look in looks), *pairs]

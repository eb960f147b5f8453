"""Chooses looks for touring cameras together, so that they cover some ground with short laps.

It covers the ground greedily, and then improves on that in two ways. `mend` drops looks of one to
three cameras that see the same spot, covers the hole again, and keeps the result unless the laps
got worse. `squeeze` works on the longest lap alone. Each gets out of dead ends that stop the other.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from random import Random
from typing import TypeVar

import numpy as np

from sweepmesh.survey.intervals import Flags, Floats, Numbers
from sweepmesh.survey.search.patrollers import Tourer, Watchers, strain
from sweepmesh.survey.sight.candidates import to_flags, to_mask
from sweepmesh.sweep.routes.cover import Tour

_Item = TypeVar("_Item")

# These were chosen on the compounds of the benchmarks.
_TURNS = 4
_TOLERANCE = 5.0  # in strain, this is a lap a quarter longer
_GREEDS = (2, 3, 4, 4)  # powers of a look's new ground, against the strain that it adds
_NOISE = 3.0  # a camera's cost is raised by up to this many times itself, at random
_SQUEEZE = 0.995  # of the best longest lap so far
_BARRED_STEPS = (2, 3, 4, 5)
_MOST_LEAVING = 5
_NO_LOOK = -1
_NEEDLESS = 1000  # the count of a spot that need not be covered


def _without(tour: Tour, look: int) -> Tour:
    return tuple(other for other in tour if other != look)


def _power(counts: Numbers, power: int) -> Floats:
    """By products, which come out the same on every machine."""
    found = base = counts.astype(np.float64)
    for _ in range(power - 1):
        found = found * base
    return found


class TourSearch:
    """`tours` names the cameras that take part, each with the tour that it starts from.

    One of them must see each spot of `need`. `own` is ground that a camera has to cover itself.
    """

    def __init__(
        self,
        watchers: Watchers[Tourer],
        tours: Mapping[Tourer, Tour],
        need: Numbers,
        own: Mapping[Tourer, int] | None = None,
    ) -> None:
        self._watchers, self._random = watchers, Random(0).random
        self._tours, self._own = dict(tours), own or {}
        self._counts = np.full(watchers.spots, _NEEDLESS, np.int32)  # of looks, at each spot
        self._counts[need] = 0
        self._needs = {tourer: tourer.mask(self._counts == 0) for tourer in tours}
        for tourer, tour in tours.items():
            self._count(tourer, tour, 1)
        self._laps_s = {tourer: tourer.tour_s(tour) for tourer, tour in tours.items()}
        self._before: dict[Tourer, Tour] = {}  # of the cameras that this round has changed
        self._fill(need)
        self._prune(list(tours))

    @property
    def tours(self) -> dict[Tourer, Tour]:
        return {tourer: tourer.cover.ordered(tour) for tourer, tour in self._tours.items()}

    def optimise(self, steps: int, progress: Callable[[float], None] = lambda _: None) -> None:
        """Mend and squeeze by turns. Then shorten the other laps, keeping the longest."""
        for _ in range(_TURNS):
            self.mend(steps * 3 // (8 * _TURNS), _TOLERANCE)
            progress(3 / (8 * _TURNS))
            self.squeeze(steps * 4 // (8 * _TURNS))
            progress(4 / (8 * _TURNS))
        self.mend(steps // 8, 0.0, self._score()[0])

    def mend(self, rounds: int, tolerance: float = 0.5, longest_s: float = math.inf) -> None:
        """At first a round may add `tolerance` times its cameras' strain, and at last nothing."""
        tourers = [tourer for tourer in self._tours if self._needs[tourer]]
        best, best_score = dict(self._tours), self._score()
        for n in range(rounds if tourers else 0):
            changed = self._round(tourers, tolerance * max(1 - 1.2 * n / rounds, 0.0), longest_s)
            if changed and (score := self._score()) < best_score:
                best, best_score = dict(self._tours), score
        for tourer, tour in best.items():
            self._set(tourer, tour)

    def squeeze(self, steps: int) -> None:
        """Lower the longest lap alone. The search must have been given no `own` ground.

        Laps are held below the best so far, which leaves a hole. Each step puts in a look at the
        hole, in place of another if need be. A spot weighs more for each step that it stays open,
        so the hole moves about until it comes to cameras that have time for it.
        """
        best, best_s, limit_s = dict(self._tours), math.inf, 0.0
        weights = np.ones(len(self._counts), np.int64)
        barred: dict[tuple[Tourer, int], int] = {}  # the step until which a look stays in or out
        for step in range(steps):
            while not len(hole := (self._counts == 0).nonzero()[0]):
                if self._score()[0] <= best_s:  # dropping a look may have called for a detour
                    best, best_s = dict(self._tours), self._score()[0]
                if not (limit_s := best_s * _SQUEEZE):
                    return
                for tourer, tour in list(self._tours.items()):
                    while tourer.tour_s(tour) > limit_s:
                        alone = weights * (self._counts == 1)
                        losses = [alone[tourer.look_spots(look)].sum() for look in tour]
                        self._set(tourer, tour := _without(tour, tour[np.argmin(losses)]))
            weights[hole] += 1
            spot = int(hole[int(self._random() * len(hole))])
            if swap := self._best_swap(spot, weights, limit_s, barred, step):
                _, look, gone, _, tourer = swap
                self._set(tourer, _without(self._tours[tourer], gone))
                self._add(tourer, look)
                self._prune([tourer])
                barred[tourer, look] = barred[tourer, gone] = step + self._pick(_BARRED_STEPS)
        for tourer, tour in best.items():
            self._set(tourer, tour)
        self._prune(list(best))

    def _best_swap(
        self,
        spot: int,
        weights: Numbers,
        limit_s: float,
        barred: Mapping[tuple[Tourer, int], int],
        step: int,
    ) -> tuple[int, int, int, int, Tourer] | None:
        """As `_swaps` gives it, and the camera. None gains more than the open weight it sees."""
        offers = []
        for tourer, bit in self._watchers.of(spot):
            if tourer in self._tours:
                leaving = [k for k in self._tours[tourer] if barred.get((tourer, k), 0) <= step]
                while len(leaving) > _MOST_LEAVING:
                    leaving.remove(self._pick(leaving))
                most = int(weights[tourer.spots[self._counts.take(tourer.spots) == 0]].sum())
                offers.append((most, tourer.index, tourer, bit, leaving))
        best = None
        for most, index, tourer, bit, leaving in sorted(offers, reverse=True):
            if best is None or most >= best[0]:
                for found in self._swaps(tourer, bit, leaving, weights, limit_s, barred, step):
                    best = max(best or (*found, index, tourer), (*found, index, tourer))
        return best

    def _swaps(
        self,
        tourer: Tourer,
        bit: int,
        leaving: Sequence[int],
        weights: Numbers,
        limit_s: float,
        barred: Mapping[tuple[Tourer, int], int],
        step: int,
    ) -> Iterator[tuple[int, int, int]]:
        """The best looks to put in at a spot: the weight gained, the look, and the one to go."""
        tour = self._tours[tourer]
        counts, own = self._counts.take(tourer.spots), weights.take(tourer.spots)
        holes = np.array([counts == 0, *(counts == tourer.look_flags(look) for look in leaving)])
        worth = holes * own
        looks, gains = tourer.gains(bit, worth)
        left = worth.sum(axis=1)
        for row, gone in enumerate([_NO_LOOK, *leaving]):
            rest = _without(tour, gone)
            room_s = limit_s - (tourer.tour_s(rest) or tourer.sampling_s)
            scores = gains[row] * (tourer.times.added_s(rest)[looks] <= room_s)
            while scores[at := scores.argmax()]:
                if barred.get((tourer, look := int(looks[at])), 0) <= step:
                    yield int(scores[at] - left[row] + left[0]), look, gone
                    break
                scores[at] = 0

    def _score(self) -> tuple[float, float]:
        laps_s = self._laps_s.values()
        return max(laps_s, default=0.0), sum(round(strain(lap_s)) for lap_s in laps_s)

    def _pick(self, items: Sequence[_Item]) -> _Item:
        return items[int(self._random() * len(items))]

    def _round(self, tourers: list[Tourer], tolerance: float, longest_s: float) -> bool:
        """Whether it changed anything."""
        self._before = {}
        draws = self._pick((1, 2, 4, len(tourers)))  # the slower a camera, the more often it is
        first = max((self._pick(tourers) for _ in range(draws)), key=self._laps_s.__getitem__)
        if not self._tours[first]:
            return False
        look = self._pick(self._tours[first])
        spots = first.look_spots(look)
        spot = int(spots[int(self._random() * len(spots))])
        others = [t for t, _ in self._watchers.of(spot) if t is not first and self._tours.get(t)]
        chosen = [
            first,
            *(self._pick(others) for _ in range(self._pick((0, 1, 2)) if others else 0)),
        ]
        share = self._pick((0.25, 0.5, 1.0))
        dropped: list[Numbers] = []
        for tourer in dict.fromkeys(chosen):
            tour = self._tours[tourer]
            chance = share * min(4 / len(tour), 1)  # a long tour is mended a part at a time
            gone = [k for k in tour if self._random() < chance or (tourer is first and k == look)]
            dropped += map(tourer.look_spots, gone)
            self._set(tourer, tuple(k for k in tour if k not in gone))
        for tourer in list(self._before):
            self._cover_own(tourer)
        self._fill(np.concatenate(dropped))
        self._prune(list(dict.fromkeys([*self._before, *others])))
        before = after = 0.0
        for tourer, tour in self._before.items():
            before += strain(tourer.tour_s(tour))
            after += strain(self._laps_s[tourer])
        within = all(self._laps_s[tourer] <= longest_s for tourer in self._before)
        if within and after <= before * (1 + tolerance * self._random()):
            return after != before
        for tourer, tour in list(self._before.items()):
            self._set(tourer, tour)
        return False

    def _count(self, tourer: Tourer, looks: Sequence[int], change: int) -> None:
        for look in looks:
            self._counts[tourer.look_spots(look)] += change

    def _set(self, tourer: Tourer, tour: Tour) -> None:
        old = self._tours[tourer]
        self._before.setdefault(tourer, old)
        self._count(tourer, [look for look in old if look not in tour], -1)
        self._count(tourer, [look for look in tour if look not in old], 1)
        self._tours[tourer], self._laps_s[tourer] = tour, tourer.tour_s(tour)

    def _add(self, tourer: Tourer, look: int) -> None:
        tour = self._tours[tourer]
        at = tourer.cover.insertion(tour, look)[1] if len(tour) > 2 else 0
        self._set(tourer, (*tour[:at], look, *tour[at:]))

    def _cheapest(self, tourer: Tourer, bit: int, hole: Flags, greed: int) -> tuple[float, int]:
        """Of the looks that cover a spot, the one that adds least strain for its part of a hole."""
        looks, gains = tourer.gains(bit, hole.astype(np.int64))
        lap_s = self._laps_s[tourer]
        added = strain(lap_s + tourer.times.added_s(self._tours[tourer])[looks]) - strain(lap_s)
        costs = added / _power(gains, greed)
        best = costs.argmin()
        return float(costs[best]), int(looks[best])

    def _cover_own(self, tourer: Tourer) -> None:
        while left := self._own.get(tourer, 0) & ~tourer.cover.ground(self._tours[tourer]):
            bit = (left if self._random() < 0.5 else left & -left).bit_length() - 1
            hole = to_flags(left, len(tourer.spots))
            if self._random() < 0.5:
                hole |= self._counts[tourer.spots] == 0
            self._add(tourer, self._cheapest(tourer, bit, hole, self._pick(_GREEDS))[1])

    def _fill(self, spots: Numbers) -> None:
        greed = self._pick(_GREEDS)
        while len(spots := spots[self._counts[spots] == 0]):
            # From an end of the hole, looks follow each other with nothing wasted between them.
            spot = int(spots[self._pick((0, -1, int(self._random() * len(spots))))])
            offers: list[tuple[float, int, float, Tourer, int, Flags]] = []
            for tourer, bit in self._watchers.of(spot):
                if tourer in self._tours:
                    hole = self._counts.take(tourer.spots) == 0
                    noise, lap_s = 1 + _NOISE * self._random(), self._laps_s[tourer]
                    least = strain(lap_s + tourer.least_step_s) - strain(lap_s) if lap_s else 0.0
                    least *= 0.999 * noise / int(np.count_nonzero(hole)) ** greed
                    offers.append((least, len(offers), noise, tourer, bit, hole))
            # Most cameras could not be the cheapest even if one look took in all of their hole.
            best: tuple[float, int, int, Tourer] | None = None
            for least, n, noise, tourer, bit, hole in sorted(offers):
                if best is None or least <= best[0]:
                    cost, look = self._cheapest(tourer, bit, hole, greed)
                    offer = cost * noise, n, look, tourer
                    best = min(best or offer, offer)
            assert best, "no camera of the search sees a spot that it must cover"
            self._add(best[3], best[2])

    def _prune(self, tourers: list[Tourer]) -> None:
        """Drop the looks that are not needed, those of the slowest cameras first."""
        for tourer in sorted(tourers, key=self._laps_s.__getitem__, reverse=True):
            cover, own = tourer.cover, self._own.get(tourer, 0)
            alone = to_mask(self._counts[tourer.spots] == 1)
            for look in self._tours[tourer]:
                if not cover.masks[look] & alone:
                    rest = _without(self._tours[tourer], look)
                    if not own or not own & ~cover.ground(rest):
                        self._set(tourer, rest)
                        alone = to_mask(self._counts[tourer.spots] == 1)

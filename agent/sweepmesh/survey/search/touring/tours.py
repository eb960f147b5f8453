"""The tours of several cameras that cover some ground together, as a search changes them.

`mend` and `squeeze` are the two searches. They draw on one seeded stream of random numbers.
"""

from collections.abc import Iterable, Mapping, Sequence
from random import Random
from typing import NamedTuple, TypeVar

import numpy as np

from sweepmesh.survey.arrays import Flags, Floats, Numbers, to_flags, to_mask
from sweepmesh.survey.search.patrollers import Watchers, strain
from sweepmesh.survey.search.touring.loads import without
from sweepmesh.survey.search.touring.tourer import Tourer
from sweepmesh.sweep.routes.cover import Tour

_Item = TypeVar("_Item")

# These were chosen on the compounds of the benchmarks.
_GREEDS = (2, 3, 4, 4)  # powers of a look's new ground, against the strain that it adds
_NOISE = 3.0  # a camera's cost is raised by up to this many times itself, at random
_LEAST_ADDED = 0.02  # of a camera's strain
_NEEDLESS = 1000  # the count of a spot that need not be covered


class Score(NamedTuple):
    """Less is better."""

    longest_s: float
    strain: int  # of all the cameras, each rounded so that the sum is exact


class _Offer(NamedTuple):
    """A camera that could cover a spot of a hole."""

    least_cost: float  # if one look took in all of the hole that it sees
    turn: int  # to break ties
    noise: float
    tourer: Tourer
    bit: int
    hole: Flags


class Tours:
    """`tours` names the cameras that take part, each with the tour that it starts from.

    One of them must see each spot of `need`. `own` is ground that a camera has to cover itself.
    """

    def __init__(
        self,
        watchers: Watchers[Tourer],
        tours: Mapping[Tourer, Tour],
        need: Numbers,
        own: Mapping[Tourer, int] | None = None,
        seed: int = 0,
    ) -> None:
        self.watchers, self.random = watchers, Random(seed).random
        self.of: dict[Tourer, Tour] = dict.fromkeys(tours, ())
        self.laps_s = dict.fromkeys(tours, 0.0)
        self.counts = np.full(watchers.spots, _NEEDLESS)  # of the looks that cover each spot
        self.counts[need] = 0
        self.useful = [tourer for tourer in tours if not self.counts[tourer.spots].all()]
        self.changed: dict[Tourer, Tour] = {}  # the tours as they were when this was last cleared
        self._own = own or {}
        self.set_all(tours)

    def in_order(self) -> dict[Tourer, Tour]:
        """Each tour with its looks in the quickest order."""
        return {tourer: tourer.in_order(tour) for tourer, tour in self.of.items()}

    def score(self) -> Score:
        laps_s = self.laps_s.values()
        return Score(max(laps_s, default=0.0), sum(round(strain(lap_s)) for lap_s in laps_s))

    def hole(self) -> Numbers:
        """The spots that need a look and have none."""
        hole: Numbers = (self.counts == 0).nonzero()[0]
        return hole

    def pick(self, items: Sequence[_Item]) -> _Item:
        return items[int(self.random() * len(items))]

    def set(self, tourer: Tourer, tour: Tour) -> None:
        old = self.of[tourer]
        self.changed.setdefault(tourer, old)
        for look in old:
            if look not in tour:
                self.counts[tourer.look_spots(look)] -= 1
        for look in tour:
            if look not in old:
                self.counts[tourer.look_spots(look)] += 1
        self.of[tourer], self.laps_s[tourer] = tour, tourer.tour_s(tour)

    def set_all(self, tours: Mapping[Tourer, Tour]) -> None:
        for tourer, tour in list(tours.items()):
            if tour != self.of[tourer]:
                self.set(tourer, tour)

    def complete(self) -> "Tours":
        """Cover the hole, and then drop every look that is not needed."""
        self.fill(self.hole())
        self.prune(self.of)
        return self

    def fill(self, spots: Numbers) -> None:
        """Add looks until these spots are covered, each time the cheapest for one of them."""
        greed = self.pick(_GREEDS)
        while len(spots := spots[self.counts[spots] == 0]):
            # From an end of the hole, looks follow each other with nothing wasted between them.
            place = self.pick((0, -1, int(self.random() * len(spots))))
            best: tuple[float, Tourer, int] | None = None
            for offer in sorted(self._offers(int(spots[place]), greed)):
                if best and offer.least_cost > best[0]:
                    break
                cost, look = self._cheapest(offer.tourer, offer.bit, offer.hole, greed)
                if best is None or cost * offer.noise < best[0]:
                    best = cost * offer.noise, offer.tourer, look
            assert best, "no camera of the search sees a spot that it must cover"
            _, tourer, look = best
            self.set(tourer, tourer.inserted(self.of[tourer], look))

    def _offers(self, spot: int, greed: int) -> list[_Offer]:
        offers: list[_Offer] = []
        for tourer, bit in self.watchers.of(spot):
            if tourer in self.of:
                hole = self.counts.take(tourer.spots) == 0
                noise, lap_s = 1 + _NOISE * self.random(), self.laps_s[tourer]
                least = strain(lap_s + tourer.load.least_added) - strain(lap_s) if lap_s else 0.0
                least *= 0.999 * noise / int(np.count_nonzero(hole)) ** greed
                offers.append(_Offer(least, len(offers), noise, tourer, bit, hole))
        return offers

    def _cheapest(self, tourer: Tourer, bit: int, hole: Flags, greed: int) -> tuple[float, int]:
        """Of the looks that cover a spot, the one that adds least strain for its part of a hole."""
        looks, gains = tourer.look_runs.gains(bit, hole.astype(np.int64))
        lap_s = self.laps_s[tourer]
        added = strain(tourer.load.with_each(self.of[tourer])[looks]) - strain(lap_s)
        # With needs, a look may fit into a round and add nothing to its strain.
        costs = np.maximum(added, _LEAST_ADDED * strain(lap_s)) / _power(gains, greed)
        best = costs.argmin()
        return float(costs[best]), int(looks[best])

    def cover_own(self, tourer: Tourer) -> None:
        """Add looks until the camera covers its `own` ground."""
        while left := self._own.get(tourer, 0) & ~tourer.cover.ground(self.of[tourer]):
            first_bit, last_bit = (left & -left).bit_length() - 1, left.bit_length() - 1
            bit = self.pick((first_bit, last_bit))
            hole = to_flags(left, len(tourer.spots))
            if self.random() < 0.5:
                hole |= self.counts[tourer.spots] == 0
            _, look = self._cheapest(tourer, bit, hole, self.pick(_GREEDS))
            self.set(tourer, tourer.inserted(self.of[tourer], look))

    def prune(self, tourers: Iterable[Tourer]) -> None:
        """Drop the looks that are not needed, those of the slowest cameras first.

        A look that is more urgent than it need be gives way to a laxer one.
        """
        for tourer in sorted(tourers, key=self.laps_s.__getitem__, reverse=True):
            alone = to_mask(self.counts.take(tourer.spots) == 1)
            for look in self.of[tourer]:
                if (lighter := self._lightened(tourer, look, alone)) != self.of[tourer]:
                    self.set(tourer, lighter)
                    alone = to_mask(self.counts.take(tourer.spots) == 1)

    def _lightened(self, tourer: Tourer, look: int, alone: int) -> Tour:
        """`alone` is the ground that has just one look."""
        tour, cover = self.of[tourer], tourer.cover
        needed = cover.masks[look] & alone
        if own := self._own.get(tourer, 0):
            needed |= cover.masks[look] & own & ~cover.ground(without(tour, look))
        if not needed:
            return without(tour, look)
        if tourer.laxer(look) is None:
            return tour
        (laxest,) = tourer.eased((look,), needed)
        return tuple(laxest if other == look else other for other in tour)


def _power(counts: Numbers, power: int) -> Floats:
    """By products, which come out the same on every machine."""
    found = base = counts.astype(np.float64)
    for _ in range(power - 1):
        found = found * base
    return found

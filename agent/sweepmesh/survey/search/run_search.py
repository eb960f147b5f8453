"""Shortens laps by moving whole runs of path, and the ends of runs, from one camera to another.

Every separate piece of ground costs a sweeping head a stop and a turn, so each move is judged by
timing the two real routes. The slowest camera goes first. Once no move helps, a run is given away
at random and the search goes on from there; that is undone unless it leads to something better.
"""

from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from sweepmesh.survey.intervals import Flags, Numbers
from sweepmesh.survey.search.patrollers import Patroller, Tourer, strain
from sweepmesh.survey.sight.visibility import Visibility

_MOST_TAKERS = 3  # tried for each end of a run, besides the camera whose ground adjoins it
_FEWEST_SPOTS = 5  # a glimpse shorter than this is not worth a piece of its own
_LEAST_GAIN = 1e-3  # of the two cameras' strain
_TOUR_EFFORT = 4  # choosing looks takes about as long as timing this many sweeps
_JOLTS_EACH = 4  # runs given away at random, for each camera


class _Offer(NamedTuple):
    """Spots from one end of a run inward, all of which the taker sees."""

    taker: Patroller
    giver_bit: int  # of the first spot, in each camera's mask
    taker_bit: int
    way: int  # 1 or -1
    most: int
    whole: bool  # they are the whole run
    adjoins: bool  # the taker has the next ground

    def masks(self, count: int) -> tuple[int, int]:
        """The first `count` spots, for the giver and for the taker."""
        back, bits = (count - 1) * (self.way < 0), (1 << count) - 1
        return bits << self.giver_bit - back, bits << self.taker_bit - back


class RunSearch:
    """Changes `owners` in place, only where `movable`, and only among `patrollers`."""

    def __init__(
        self,
        visibility: Visibility,
        patrollers: Sequence[Patroller],
        owners: Numbers,
        movable: Flags,
    ) -> None:
        self._visibility, self._owners = visibility, owners
        self._movable = {p: mask for p in patrollers if (mask := p.mask(movable))}
        self._masks = {p: p.mask_of(owners) for p in self._movable}
        self._laps_s = {p: p.lap_s(mask) for p, mask in self._masks.items()}
        self._rivals: dict[Patroller, list[Patroller]] = {}
        self._effort = 0

    def run(self, effort: int) -> None:
        """`effort` is about how many laps it may time."""
        self._effort, random = effort, Random(0).random
        self._descend(list(self._masks))
        for _ in range(_JOLTS_EACH * len(self._masks)):
            if self._effort <= 0:
                break
            masks, laps_s, score = dict(self._masks), dict(self._laps_s), self._score()
            slowest = sorted(masks, key=laps_s.__getitem__, reverse=True)
            giver = slowest[int(random() * random() * len(slowest))]
            if offers := list(self._offers(giver)):
                offer = offers[int(random() * len(offers))]
                self._move(giver, offer, offer.most)
                self._descend([giver, offer.taker], barred=(offer.taker, giver))
                if self._score() >= score:
                    self._masks, self._laps_s = masks, laps_s
        for patroller, mask in self._masks.items():
            self._owners[patroller.spots_in(mask)] = patroller.index

    def _score(self) -> tuple[float, int]:
        return max(self._laps_s.values()), sum(round(strain(s)) for s in self._laps_s.values())

    def _descend(
        self, restless: list[Patroller], barred: tuple[Patroller, Patroller] | None = None
    ) -> None:
        """`barred` is a giver and a taker between whom the first move may not be."""
        waiting = dict.fromkeys(restless)
        while waiting and self._effort > 0:
            giver = max(waiting, key=self._laps_s.__getitem__)
            offers = (o for o in self._offers(giver) if (giver, o.taker) != barred)
            moves = [(*self._best_count(giver, offer), offer) for offer in offers]
            gain, count, offer = max(moves, key=lambda move: move[0], default=(0, 0, None))
            if offer is None or gain <= 0:
                del waiting[giver]
                continue
            self._move(giver, offer, count)
            barred, lap_s = None, self._laps_s[giver]
            waiting[offer.taker] = None
            waiting |= {p: None for p in self._rivals_of(giver) if self._laps_s[p] > lap_s}

    def _rivals_of(self, giver: Patroller) -> list[Patroller]:
        """The cameras that see some of what this one does."""
        if giver not in self._rivals:
            seen = np.zeros(len(self._owners), np.bool_)
            seen[giver.spots] = True
            self._rivals[giver] = [p for p in self._masks if p is not giver and seen[p.spots].any()]
        return self._rivals[giver]

    def _offers(self, giver: Patroller) -> Iterator[_Offer]:
        spots = giver.spots_in(self._masks[giver] & self._movable[giver])
        rivals = sorted(self._rivals_of(giver), key=self._laps_s.__getitem__)
        for first, last in self._visibility.ranges(spots):
            for end, way in ((first, 1), (last, -1)):
                tried, giver_bit = 0, giver.view_from(end, way)[0]
                for taker in rivals:
                    bit, count = taker.view_from(end, way)
                    if not count:
                        continue
                    whole = count > last - first
                    adjoins = taker.view_from(end, -way)[1] > 1 and bool(
                        self._masks[taker] >> bit - way & 1
                    )
                    if count < _FEWEST_SPOTS and not (adjoins or whole):
                        continue
                    tried += not adjoins
                    if adjoins or tried <= _MOST_TAKERS:
                        most = min(count, last - first + 1)
                        yield _Offer(taker, giver_bit, bit, way, most, whole, adjoins)

    def _laps_after(self, giver: Patroller, offer: _Offer, count: int) -> tuple[float, float]:
        given, taken = offer.masks(count)
        pair = (giver, self._masks[giver] ^ given), (offer.taker, self._masks[offer.taker] | taken)
        for patroller, mask in pair:
            if not patroller.has_timed(mask):
                self._effort -= _TOUR_EFFORT if isinstance(patroller, Tourer) else 1
        return giver.lap_s(pair[0][1]), offer.taker.lap_s(pair[1][1])

    def _best_count(self, giver: Patroller, offer: _Offer) -> tuple[float, int]:
        """The gain from the best number of spots to give, and that number."""
        giver_s, taker_s = self._laps_s[giver], self._laps_s[offer.taker]
        if taker_s >= giver_s and not (offer.whole and offer.adjoins):
            return 0.0, 0
        laps_s = {offer.most: self._laps_after(giver, offer, offer.most)}
        # If all of it is too much, close in on the count at which the two laps are level.
        low, low_s = 0, giver_s - taker_s
        high, high_s = offer.most, laps_s[offer.most][0] - laps_s[offer.most][1]
        for _ in range(2):
            if low_s <= 0 or high_s >= 0 or high - low < 2:
                break
            count = min(
                max(low + round((high - low) * low_s / (low_s - high_s)), low + 1), high - 1
            )
            laps_s[count] = self._laps_after(giver, offer, count)
            if (lead_s := laps_s[count][0] - laps_s[count][1]) > 0:
                low, low_s = count, lead_s
            else:
                high, high_s = count, lead_s
        before = (strain(giver_s) + strain(taker_s)) * (1 - _LEAST_GAIN)
        gains = [
            (before - strain(pair[0]) - strain(pair[1]), count)
            for count, pair in laps_s.items()
            if max(pair) <= max(giver_s, taker_s)
        ]
        return max(gains, default=(0.0, 0))

    def _move(self, giver: Patroller, offer: _Offer, count: int) -> None:
        self._laps_s[giver], self._laps_s[offer.taker] = self._laps_after(giver, offer, count)
        given, taken = offer.masks(count)
        self._masks[giver] ^= given
        self._masks[offer.taker] |= taken

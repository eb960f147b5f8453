"""Shortens laps by moving whole runs of path, and the ends of runs, from one camera to another.

Every separate piece of ground costs a sweeping head a stop and a turn, so each move is judged by
timing the two real routes. The slowest camera goes first. Once no move helps, a run is given away
at random and the search goes on from there; that is undone unless it leads to something better.
"""

from collections.abc import Callable, Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from sweepmesh.survey.arrays import Flags, Numbers
from sweepmesh.survey.search.patrollers import Patroller, strain
from sweepmesh.survey.sight.visibility import Visibility

_MOST_TAKERS = 3  # tried for each end of a run, besides the camera whose ground adjoins it
_FEWEST_SPOTS = 5  # a glimpse shorter than this is not worth a piece of its own
_LEAST_GAIN = 1e-3  # of the two cameras' strain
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
        bits = (1 << count) - 1
        below = count - 1 if self.way < 0 else 0  # how many of them come before the first
        return bits << (self.giver_bit - below), bits << (self.taker_bit - below)


class _Move(NamedTuple):
    gain: float  # in strain
    spots: int  # of the offer
    offer: _Offer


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
        self._effort = 0  # that is left
        self._enough_s = 0.0  # a camera with no longer a lap gives nothing away
        self._report: Callable[[], None] = lambda: None

    def run(self, effort: int, advance: Callable[[float], None] = lambda _: None) -> None:
        """`effort` is about how many laps it may time. `advance` is told the share that is done."""
        self._effort, random = effort, Random(0).random
        self._report = lambda: advance(min(1 - self._effort / effort, 1.0))
        self._descend(list(self._masks))
        for _ in range(_JOLTS_EACH * len(self._masks)):
            if self._effort > 0:
                self._jolt(random)
        self._write_owners()

    def bring_within(self, limit_s: float, effort: int) -> None:
        """Only a camera whose lap is over the limit gives ground away."""
        self._effort, self._enough_s = effort, limit_s
        self._descend(list(self._masks))
        self._write_owners()

    def give_to(self, taker: Patroller, effort: int) -> None:
        """Only this camera takes ground."""
        if taker in self._masks:
            givers = self._rivals_of(taker)
            self._effort, self._rivals = effort, {taker: [], **{p: [taker] for p in givers}}
            self._descend(givers)
            self._write_owners()

    def _write_owners(self) -> None:
        for patroller, mask in self._masks.items():
            self._owners[patroller.spots_in(mask)] = patroller.index

    def _jolt(self, random: Callable[[], float]) -> None:
        """Give one run away, most likely a slow camera's, and go on from there if that helps."""
        masks, laps_s, score = dict(self._masks), dict(self._laps_s), self._score()
        slowest_first = sorted(masks, key=laps_s.__getitem__, reverse=True)
        giver = slowest_first[int(random() * random() * len(masks))]
        if offers := list(self._offers(giver)):
            offer = offers[int(random() * len(offers))]
            self._move(giver, offer, offer.most)
            self._descend([giver, offer.taker], barred=(offer.taker, giver))
            if self._score() >= score:
                self._masks, self._laps_s = masks, laps_s

    def _score(self) -> tuple[float, int]:
        return max(self._laps_s.values()), sum(round(strain(s)) for s in self._laps_s.values())

    def _descend(
        self, restless: list[Patroller], barred: tuple[Patroller, Patroller] | None = None
    ) -> None:
        """Make the slowest camera's best move, again and again, until no move helps.

        `barred` is a giver and a taker between whom the first move may not be.
        """
        waiting = dict.fromkeys(restless)
        while waiting and self._effort > 0:
            self._report()
            giver = max(waiting, key=self._laps_s.__getitem__)
            if self._laps_s[giver] <= self._enough_s:
                break
            offers = (offer for offer in self._offers(giver) if (giver, offer.taker) != barred)
            moves = [self._best_move(giver, offer) for offer in offers]
            best = max(moves, key=lambda move: move.gain, default=None)
            if best is None or best.gain <= 0:
                del waiting[giver]
                continue
            self._move(giver, best.offer, best.spots)
            barred, lap_s = None, self._laps_s[giver]
            waiting[best.offer.taker] = None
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
                apart = 0  # offers to cameras whose ground does not adjoin the run
                for taker in rivals:
                    if offer := self._offer(giver, taker, end, way, last - first + 1):
                        apart += not offer.adjoins
                        if offer.adjoins or apart <= _MOST_TAKERS:
                            yield offer

    def _offer(
        self, giver: Patroller, taker: Patroller, end: int, way: int, run_spots: int
    ) -> _Offer | None:
        taker_bit, in_view = taker.view_from(end, way)
        if not in_view:
            return None
        sees_next_ground = taker.view_from(end, -way)[1] > 1
        adjoins = sees_next_ground and bool(self._masks[taker] >> (taker_bit - way) & 1)
        whole = in_view >= run_spots
        if in_view < _FEWEST_SPOTS and not (adjoins or whole):
            return None
        giver_bit = giver.view_from(end, way)[0]
        return _Offer(taker, giver_bit, taker_bit, way, min(in_view, run_spots), whole, adjoins)

    def _laps_after(self, giver: Patroller, offer: _Offer, count: int) -> tuple[float, float]:
        given, taken = offer.masks(count)
        pair = (giver, self._masks[giver] ^ given), (offer.taker, self._masks[offer.taker] | taken)
        for patroller, mask in pair:
            if not patroller.has_timed(mask):
                self._effort -= patroller.timing_effort
        return giver.lap_s(pair[0][1]), offer.taker.lap_s(pair[1][1])

    def _best_move(self, giver: Patroller, offer: _Offer) -> _Move:
        giver_s, taker_s = self._laps_s[giver], self._laps_s[offer.taker]
        if taker_s >= giver_s and not (offer.whole and offer.adjoins):
            return _Move(0.0, 0, offer)
        before = (strain(giver_s) + strain(taker_s)) * (1 - _LEAST_GAIN)
        gains = [
            (before - strain(laps_s[0]) - strain(laps_s[1]), count)
            for count, laps_s in self._likely_counts(giver, offer).items()
            if max(laps_s) <= max(giver_s, taker_s)
        ]
        return _Move(*max(gains, default=(0.0, 0)), offer)

    def _likely_counts(self, giver: Patroller, offer: _Offer) -> dict[int, tuple[float, float]]:
        """Numbers of spots to give, each with the two laps after it.

        If all of the offer is too much, it closes in on the count at which the laps are level.
        """
        laps_s = {offer.most: self._laps_after(giver, offer, offer.most)}
        # Too few and too many, each with the time by which the giver is then the slower.
        few, few_lead_s = 0, self._laps_s[giver] - self._laps_s[offer.taker]
        many, many_lead_s = offer.most, laps_s[offer.most][0] - laps_s[offer.most][1]
        for _ in range(2):
            if few_lead_s <= 0 or many_lead_s >= 0 or many - few < 2:
                break
            level = few + round((many - few) * few_lead_s / (few_lead_s - many_lead_s))
            count = min(max(level, few + 1), many - 1)
            giver_s, taker_s = laps_s[count] = self._laps_after(giver, offer, count)
            if giver_s > taker_s:
                few, few_lead_s = count, giver_s - taker_s
            else:
                many, many_lead_s = count, giver_s - taker_s
        return laps_s

    def _move(self, giver: Patroller, offer: _Offer, count: int) -> None:
        self._laps_s[giver], self._laps_s[offer.taker] = self._laps_after(giver, offer, count)
        given, taken = offer.masks(count)
        self._masks[giver] ^= given
        self._masks[offer.taker] |= taken

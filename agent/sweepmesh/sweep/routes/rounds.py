"""Rounds that visit urgent looks more often than others, and the rest that a round has room for.

A *round* is an order of visits to looks, which are numbers. A look's *wait* runs from the end of
one visit to the start of its next, and its *strain* is that wait over its need. Effort is counted
in steps, so every machine gives the same answer.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from sweepmesh.sweep.routes.cover import Tour
from sweepmesh.sweep.routes.method import margin_s

# The time to move from one look to another, and the shortest dwell there.
Times = Callable[[int, int], tuple[float, float]]
_Score = tuple[float, ...]  # lower is better

_MOST_REPEATS = 24  # of a look in one round
_MOST_VISITS = 96  # in a round with repeats
_FURTHEST_SHIFT = 5  # places by which a visit is moved to improve a round
_EFFORT = 20_000  # visits that are timed to improve one round: about 15 ms on a laptop
_EFFORT_FOR_REST = 3_000


def assign_needs(
    tour: Tour,
    masks_at: Callable[[float], Sequence[int] | Mapping[int, int]],
    grounds: Iterable[tuple[float, int]],
) -> dict[int, float]:
    """The need that each look must keep to, given the ground that has each need.

    `masks_at` gives the ground for which each look counts if it keeps to a need. Where looks
    overlap, as few as possible answer for urgent ground. A look that is left with no ground to
    answer for is not in the result.
    """
    needs_s: dict[int, float] = {}
    answered = 0
    for need_s, ground in sorted(grounds):
        masks = masks_at(need_s)
        while left := ground & ~answered:
            gains = [(masks[look] & left).bit_count() for look in tour]
            if not any(gains):
                break
            look = tour[gains.index(max(gains))]
            needs_s[look] = need_s
            answered |= masks[look]
    return needs_s


class Round(NamedTuple):
    order: Tour
    rests_s: list[float]  # added to the shortest dwell of each visit
    duration_s: float

    @property
    def moves_a_second(self) -> float:
        return len(self.order) / self.duration_s if len(self.order) > 1 else 0.0


class Rounds:
    """The rounds over the looks in `needs_s`. `tour` is a quick order in which to visit each once.

    `spare_s` is added to every wait, for the delays of a real head.
    """

    def __init__(
        self, tour: Tour, needs_s: Mapping[int, float], times: Times, spare_s: float
    ) -> None:
        self._tour = tuple(look for look in tour if look in needs_s)
        self._needs_s, self._times, self._spare_s = needs_s, cache(times), spare_s

    def _timed(self, order: Tour) -> tuple[list[float], float]:
        """At the shortest dwells: the wait that each visit ends, and the time of the round."""
        times, spare_s = self._times, self._spare_s
        waits_s: list[float] = []
        first: dict[int, int] = {}  # by look, its first visit
        left_at: dict[int, float] = {}
        now, before = 0.0, order[-1]
        for look in order:
            move_s, dwell_s = times(before, look)
            now += move_s
            if look not in left_at:
                first[look] = len(waits_s)
            waits_s.append(now - left_at.get(look, 0.0) + spare_s)
            now += dwell_s
            left_at[look], before = now, look
        for look, visit in first.items():  # that wait began in the round before
            waits_s[visit] += now - left_at[look]
        return waits_s, now

    # The least strain.

    def _strains(self, order: Tour) -> _Score:
        """The greatest; and then, to tell rounds apart, a sum that the greatest few dominate."""
        if len(order) < 2:
            return 0.0, 0.0
        waits_s, needs_s = self._timed(order)[0], self._needs_s
        strains = [wait_s / needs_s[look] for look, wait_s in zip(order, waits_s, strict=True)]
        return round(max(strains), 7), round(sum(strain**4 for strain in strains), 7)

    @cached_property
    def _laid_out(self) -> list[Tour]:
        """Rounds that repeat each look about as its need asks, the least strained first."""
        needs_s = sorted(set(self._needs_s.values()))
        orders = [self._tour]
        most = min(math.ceil(needs_s[-1] / needs_s[0]) + 1, _MOST_REPEATS) if needs_s[1:] else 1
        for parts in range(2, most + 1):
            for rounded in (math.ceil, math.floor):
                shares = {need_s: parts * needs_s[0] / need_s for need_s in needs_s}
                repeats = {need_s: max(rounded(round(n, 6)), 1) for need_s, n in shares.items()}
                if sum(repeats[need_s] for need_s in self._needs_s.values()) <= _MOST_VISITS:
                    orders.append(self._in_parts(parts, repeats))
        return sorted(dict.fromkeys(orders), key=self._strains)

    def _in_parts(self, parts: int, repeats: Mapping[float, int]) -> Tour:
        """A round in parts. Each has all the most urgent looks, and its share of the others."""
        first = self._tour.index(min(self._tour, key=self._needs_s.__getitem__))
        tour = self._tour[first:] + self._tour[:first]
        looks_in: list[set[int]] = [set() for _ in range(parts)]
        for need_s, count in sorted(repeats.items()):
            # Dealt in the tour's order, so that the looks of a part lie near each other.
            visits = [look for look in tour if self._needs_s[look] == need_s] * count
            dealt = [(n * parts // len(visits), look) for n, look in enumerate(visits)]
            crowding = [
                sum(len(looks_in[(part + shift) % parts]) for part, _ in dealt)
                for shift in range(parts)
            ]
            shift = crowding.index(min(crowding))
            for part, look in dealt:
                looks_in[(part + shift) % parts].add(look)
        return _tidied(look for looks in looks_in for look in tour if look in looks)

    @cached_property
    def _least_strained(self) -> Tour:
        if len(set(self._needs_s.values())) < 2:  # a second visit could only delay the others
            return self._tour
        return _improved(self._laid_out[0], self._strains, _EFFORT)

    @property
    def rough_strain(self) -> float:
        """Quick, and never below `strain`."""
        return self._strains(self._laid_out[0])[0]

    @cached_property
    def strain(self) -> float:
        """The least that is found, at the shortest dwells."""
        return self._strains(self._least_strained)[0]

    # The fewest moves.

    def _slacks_s(self, order: Tour, waits_s: Sequence[float]) -> list[float]:
        needs_s = (self._needs_s[look] for look in order)
        return [
            need_s - margin_s(need_s) - wait_s
            for need_s, wait_s in zip(needs_s, waits_s, strict=True)
        ]

    def _has_room(self, order: Tour) -> bool:
        return min(self._slacks_s(order, self._timed(order)[0])) >= 0

    def _wear(self, order: Tour) -> _Score:
        if not self._has_room(order):
            return (math.inf,)
        return (round(self._with_rest(order).moves_a_second, 7),)

    @property
    def has_room(self) -> bool:
        """Whether some round keeps every wait a margin inside its need."""
        return len(self._tour) < 2 or self._has_room(self._least_strained)

    @cached_property
    def rested(self) -> Round:
        """The round with the fewest moves that keeps every wait a margin inside its need.

        If there is none, the least strained, with only such rest as lengthens no wait past that.
        """
        least = self._least_strained
        if len(least) < 2:
            return Round(least, [0.0] * len(least), self._timed(least)[1] if least else 0.0)
        if len(set(self._needs_s.values())) < 2 or not self.has_room:
            return self._with_rest(least)
        best = min([least, *self._laid_out], key=self._wear)
        # A round with fewer visits may have room too, once its order has been improved.
        shorter = [order for order in self._laid_out if len(order) < len(best)][:2]
        shorter = [_improved(order, self._strains, _EFFORT // 2) for order in shorter]
        best = min([best, *shorter], key=self._wear)
        return self._with_rest(_improved(best, self._wear, _EFFORT_FOR_REST))

    def _with_rest(self, order: Tour) -> Round:
        """All dwells grow alike. Each stops growing when a wait that it is part of is full."""
        waits_s, duration_s = self._timed(order)
        slacks_s = [max(slack_s, 0.0) for slack_s in self._slacks_s(order, waits_s)]
        during = [_visits_before(order, visit) for visit in range(len(order))]
        rests_s, rest_s = [0.0] * len(order), 0.0
        growing = set(range(len(order)))
        while growing:
            counts = [len(visits & growing) for visits in during]
            more_s, full = min((slacks_s[n] / count, n) for n, count in enumerate(counts) if count)
            rest_s += max(more_s, 0.0)
            slacks_s = [s - count * more_s for s, count in zip(slacks_s, counts, strict=True)]
            for visit in during[full] & growing:
                rests_s[visit] = rest_s
            growing -= during[full]
        return Round(order, rests_s, duration_s + sum(rests_s))


def _visits_before(order: Tour, visit: int) -> set[int]:
    """Those since the previous visit to the same look."""
    found = set()
    earlier = (visit - 1) % len(order)
    while order[earlier] != order[visit]:
        found.add(earlier)
        earlier = (earlier - 1) % len(order)
    return found


def _tidied(visits: Iterable[int]) -> Tour:
    """Two visits in a row to one look are one visit."""
    order = tuple(visits)
    return tuple(look for n, look in enumerate(order) if look != order[n - 1]) or order[:1]


def _improved(order: Tour, score: Callable[[Tour], _Score], effort: int) -> Tour:
    """Change one visit at a time, for as long as that helps and the effort lasts."""
    best, visit, unchanged = score(order), 0, 0
    while unchanged < len(order) and effort > 0:
        visit, unchanged = (visit + 1) % len(order), unchanged + 1
        for trial in _changes(order, visit):
            effort -= len(trial)
            if (found := score(trial)) < best:
                order, best, unchanged = trial, found, 0
                break
    return order


def _changes(order: Tour, visit: int) -> Iterator[Tour]:
    """The rounds with one visit left out, moved, exchanged with a later one, or made again."""
    look, others = order[visit], order[visit + 1 :] + order[:visit]
    if look in others:
        yield _tidied(others)
    near = range(1, min(_FURTHEST_SHIFT + 1, len(others)))
    for n in dict.fromkeys([*near, *(len(others) - n for n in near)]):
        yield _tidied((*others[:n], look, *others[n:]))
        yield _tidied((others[n], *others[:n], look, *others[n + 1 :]))
        if len(order) < _MOST_VISITS:
            yield _tidied((look, *others[:n], look, *others[n:]))

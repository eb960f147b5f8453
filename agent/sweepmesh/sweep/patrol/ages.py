"""When each part of a path was last seen. Pure: the caller brings the clock.

Wherever this record has to round, it rounds towards "longer ago".
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

SLIVER_M = 1e-5  # a shorter stretch comes from rounding, and is not ground

_MOST_KEPT = 100  # stretches; past this, those of nearly the same time are joined
_FINEST_S = 0.05
_DRIFT_S = 1.0  # a guess that comes back from a neighbour has aged by the round trip


class Seen(NamedTuple):
    """One stretch, and when it was last seen."""

    from_m: float
    to_m: float
    at: float
    measured: bool  # if not, `at` is a guess, such as the time at which this record began


class _When(NamedTuple):
    at: float
    measured: bool


class LastSeen:
    """Starts with nothing known, so every age counts from `now`."""

    __slots__ = ("_ends_m", "_times", "length_m")

    def __init__(self, length_m: float, now: float) -> None:
        self.length_m = length_m
        self._ends_m = [length_m]  # of each stretch; the first starts at 0
        self._times = [_When(now, measured=False)]

    def copy(self) -> "LastSeen":
        twin = LastSeen(self.length_m, 0.0)
        twin._ends_m, twin._times = [*self._ends_m], [*self._times]
        return twin

    def record(self, from_m: float, to_m: float, at: float) -> None:
        """This ground was seen at `at`, or later."""
        new = _When(at, True)
        self._update(from_m, to_m, lambda old: old if old.measured and old.at > at else new)

    def assume(self, from_m: float, to_m: float, at: float) -> None:
        """A camera that sends no ages has promised to see this ground since `at`."""
        new = _When(at, False)
        self._update(from_m, to_m, lambda old: old if old.at >= at else new)

    def inherit(self, seen: Seen) -> None:
        """Take over a stretch from the record that this one replaces."""
        new = _When(seen.at, seen.measured)
        self._update(seen.from_m, seen.to_m, lambda _: new)

    def merge(self, stretches: Iterable[Seen]) -> None:
        """Take in another record. A sighting beats a guess, and of two guesses the older wins."""
        for from_m, to_m, at, measured in stretches:
            if measured:
                self.record(from_m, to_m, at)
            else:
                self._doubt(from_m, to_m, at)

    def _doubt(self, from_m: float, to_m: float, at: float) -> None:
        new, later = _When(at, False), at + _DRIFT_S
        self._update(from_m, to_m, lambda old: old if old.measured or old.at <= later else new)

    def within(self, from_m: float, to_m: float) -> Iterator[Seen]:
        """The record of one stretch, in order."""
        ends_m, start_m = self._ends_m, max(from_m, 0.0)
        for n in range(bisect_right(ends_m, start_m), len(ends_m)):
            if start_m >= to_m:
                return
            yield Seen(start_m, min(ends_m[n], to_m), *self._times[n])
            start_m = ends_m[n]

    def oldest(self, from_m: float, to_m: float) -> Seen | None:
        """The part of a stretch that has waited longest."""
        ends_m, times = self._ends_m, self._times
        found, start_m = None, max(from_m, 0.0)
        for n in range(bisect_right(ends_m, start_m), len(ends_m)):
            end_m = ends_m[n] if ends_m[n] < to_m else to_m
            if end_m - start_m > SLIVER_M and (found is None or times[n].at < found.at):
                found = Seen(start_m, end_m, *times[n])
            if end_m >= to_m:
                break
            start_m = end_m
        return found

    def _update(self, from_m: float, to_m: float, rule: Callable[[_When], _When]) -> None:
        """Give each stretch between two places the time that `rule` makes of its own."""
        from_m, to_m = max(from_m, 0.0), min(to_m, self.length_m)
        if to_m <= from_m:
            return
        ends_m, times = self._ends_m, self._times
        first, last = bisect_right(ends_m, from_m), bisect_left(ends_m, to_m)
        changed = [rule(time) for time in times[first : last + 1]]
        if changed == times[first : last + 1]:
            return
        # The first and the last stretch keep their old times outside the two places.
        parts = list(zip([*ends_m[first:last], to_m], changed, strict=True))
        if from_m > (ends_m[first - 1] if first else 0.0):
            parts.insert(0, (from_m, times[first]))
        if to_m < ends_m[last]:
            parts.append((ends_m[last], times[last]))
        new_ends_m: list[float] = []
        new_times: list[_When] = []
        for end_m, time in parts:
            if new_times and new_times[-1] == time:
                new_ends_m[-1] = end_m
            else:
                new_ends_m.append(end_m)
                new_times.append(time)
        ends_m[first : last + 1], times[first : last + 1] = new_ends_m, new_times
        if len(ends_m) > _MOST_KEPT:
            kept = coarsen(list(self.within(0.0, self.length_m)), _MOST_KEPT * 2 // 3)
            self._ends_m = [seen.to_m for seen in kept]
            self._times = [_When(seen.at, seen.measured) for seen in kept]


def coarsen(stretches: Sequence[Seen], most: int) -> list[Seen]:
    """At most `most` stretches in place of a row of them. Each takes the oldest time in it."""
    spread_s = 0.0
    if len(stretches) > most:
        # The largest steps in time stay as they are, and the rest share what is left.
        steps_s = sorted([abs(a.at - b.at) for a, b in pairwise(stretches)])
        spread_s = sum(steps_s[: len(steps_s) - most // 4]) / most
    while len(joined := _join(stretches, spread_s)) > most:
        spread_s = max(1.5 * spread_s, _FINEST_S)
    return joined


def _join(stretches: Sequence[Seen], spread_s: float) -> list[Seen]:
    """Join neighbours whose times lie within `spread_s`. A sliver joins whatever it touches."""
    if not stretches:
        return []
    joined = []
    start_m, end_m, oldest, measured = stretches[0]
    newest = oldest
    for from_m, to_m, at, was_measured in stretches[1:]:
        if to_m - from_m <= SLIVER_M:
            pass
        elif end_m - start_m <= SLIVER_M:
            oldest, newest, measured = at, at, was_measured
        elif not newest - spread_s <= at <= oldest + spread_s:
            joined.append(Seen(start_m, end_m, oldest, measured))
            start_m, oldest, newest, measured = from_m, at, at, was_measured
        else:
            oldest, newest = at if at < oldest else oldest, at if at > newest else newest
            measured &= was_measured
        end_m = to_m
    return [*joined, Seen(start_m, end_m, oldest, measured)]


def from_ages(ages: Iterable[tuple[float, float, bool]], sent_at: float) -> list[Seen]:
    """The `ages` of one strip in a state, in metres from the sender's end."""
    stretches, from_m = [], 0.0
    for to_m, age_s, measured in ages:
        if to_m > from_m:
            stretches.append(Seen(from_m, to_m, sent_at - age_s, measured))
            from_m = to_m
    return stretches


def from_far_end(stretches: Sequence[Seen], length_m: float) -> list[Seen]:
    """The same stretches, measured from the other end."""
    return [Seen(length_m - s.to_m, length_m - s.from_m, s.at, s.measured) for s in stretches[::-1]]

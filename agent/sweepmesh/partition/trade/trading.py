"""Trading on exact laps: the quotes that a camera gives, and the move that it makes with theirs.

A quote is a camera's lap at a few reaches on one strip, with its other cuts where they are.
A waking camera picks quoted reaches that lower the sum of lap⁸ over itself and the neighbours
concerned, and that leave none of them above the longest lap that one of them had before.
Nodes and the planner both run this code. It uses no library function whose last digit could
differ between machines.
"""

import heapq
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from sweepmesh.mqtt.messages.state import MAX_QUOTE_POINTS, Quote, QuotePoint
from sweepmesh.site.laps import TOLERANCE_M, LapModel, Span

Reaches = tuple[float, ...]  # in the order of a camera's spans
Timer = Callable[[Reaches], float]

# These were chosen in simulation, on sweeping and touring sites.
FAR_HOPS = 5  # a camera this far from all trouble says "none near"
CLEAR_GAIN = 0.004  # of the sum of lap⁸: about what levelling two laps 2% apart brings
_FINEST_LAP = 0.01  # of my lap: quoted laps need be no closer
_FINEST_SLACK = 1 / 100  # and quoted reaches no closer than this part of the slack
_EXCHANGES_TIMED = 4
_SHEDDING_LEVELS = 4


class Bid(NamedTuple):
    """A neighbour's quote for one strip, in my own metres."""

    strip: int  # its place among my spans
    neighbour: str
    lap_s: float  # the neighbour's, now
    points: Sequence[tuple[float, float]]  # my reach, and its lap then


class _Step(NamedTuple):
    """One cut moved to a quoted place."""

    bid: Bid
    reach_m: float
    their_lap_s: float


def timer_for(model: LapModel, remembered: int) -> Timer:
    """A camera's lap. Timing a route is the costly part of trading, so it keeps recent answers."""
    strips = [span.strip for span in model.spans]

    @lru_cache(remembered)
    def lap_s(reaches: Reaches) -> float:
        return model.timed_s(dict(zip(strips, reaches, strict=True)))

    return lap_s


def moved(reaches: Reaches, strip: int, reach_m: float) -> Reaches:
    return (*reaches[:strip], reach_m, *reaches[strip + 1 :])


def make_quote(timer: Timer, reaches: Reaches, strip: int, span: Span, low_m: float) -> Quote:
    """My lap now, and then at other reaches from `low_m` to my limit.

    It keeps halving the interval in which my lap changes most, for how near that is to my lap
    now. So a sweep is quoted finely near its cut, and a tour at the ends of its nearest steps.
    """
    now_m, now_s = reaches[strip], timer(reaches)
    laps_s = {now_m: now_s}
    intervals: list[tuple[float, float, float]] = []

    def time(reach_m: float) -> None:
        if all(abs(reach_m - known_m) > TOLERANCE_M for known_m in laps_s):
            laps_s[reach_m] = timer(moved(reaches, strip, reach_m))

    def queue(from_m: float, to_m: float) -> None:
        ends_s = laps_s[from_m], laps_s[to_m]
        if (rise_s := abs(ends_s[1] - ends_s[0])) > _FINEST_LAP * max(ends_s):
            away_s = min(abs(end_s - now_s) for end_s in ends_s) + 0.1 * max(now_s, rise_s)
            heapq.heappush(intervals, (round(-rise_s / away_s, 6), from_m, to_m))

    for reach_m in (low_m, span.limit_m, now_m if span.home_m is None else span.home_m):
        time(min(max(reach_m, low_m), span.limit_m))
    for interval in pairwise(sorted(laps_s)):
        queue(*interval)
    while intervals and len(laps_s) < MAX_QUOTE_POINTS:
        _, from_m, to_m = heapq.heappop(intervals)
        middle_m = _middle_m(span, from_m, to_m, _FINEST_SLACK * (span.limit_m - low_m))
        if middle_m is not None:
            time(middle_m)
            queue(from_m, middle_m)
            queue(middle_m, to_m)
    # A reach is worth quoting only if no longer one is as quick.
    useful, quickest_s = [], float("inf")
    for reach_m in sorted(laps_s, reverse=True):
        if laps_s[reach_m] < quickest_s and reach_m != now_m:
            useful.append(reach_m)
        quickest_s = min(quickest_s, laps_s[reach_m])
    return [QuotePoint(round(m, 7), float(f"{laps_s[m]:.6g}")) for m in (now_m, *useful[::-1])]


def _middle_m(span: Span, from_m: float, to_m: float, finest_m: float) -> float | None:
    """Where to split an interval: at a step of the lap if it holds one. None if it is too short."""
    margin_m = 10 * TOLERANCE_M
    steps_m = span.steps_m[
        bisect_right(span.steps_m, from_m + margin_m) : bisect_left(span.steps_m, to_m - margin_m)
    ]
    if steps_m:
        return steps_m[len(steps_m) // 2]
    return (from_m + to_m) / 2 if to_m - from_m > max(2 * finest_m, 2 * margin_m) else None


def best_trade(
    timer: Timer, reaches: Reaches, bids: Sequence[Bid], least_gain: float = CLEAR_GAIN
) -> dict[int, float]:
    """The new reach for each strip whose cut should move; empty if no move is a clear gain."""
    trades = _Trades(timer, reaches, bids, least_gain)
    return {step.bid.strip: step.reach_m for step in trades.best()}


class _Trades:
    """The moves open to one camera: one cut, an exchange of two, or shedding to all at once."""

    def __init__(
        self, timer: Timer, reaches: Reaches, bids: Sequence[Bid], least_gain: float
    ) -> None:
        self._timer, self._reaches, self._bids = timer, reaches, bids
        self._least_gain = least_gain
        self._lap_s = timer(reaches)
        self._top_s = max([self._lap_s, *(bid.lap_s for bid in bids)])

    def best(self) -> Sequence[_Step]:
        if not self._top_s:
            return ()
        gives = [step for bid in self._bids for step in self._gives(bid)]
        takes = [step for bid in self._bids for step in self._takes(bid)]
        moves: list[Sequence[_Step]] = [(step,) for step in (*gives, *takes)]
        moves += [*self._exchanges(gives, takes), *self._sheddings(gives)]
        gains = [self._gain(move, self._lap_after_s(move)) for move in moves]
        return moves[gains.index(max(gains))] if any(gains) else ()

    def _gives(self, bid: Bid) -> Iterator[_Step]:
        for reach_m, lap_s in bid.points:
            if reach_m < self._reaches[bid.strip] - TOLERANCE_M and lap_s <= self._top_s:
                yield _Step(bid, reach_m, lap_s)

    def _takes(self, bid: Bid) -> Iterator[_Step]:
        """Only from a neighbour whose lap counts, beside mine."""
        mine = self._weight(self._lap_s)
        for reach_m, lap_s in bid.points:
            relief = self._weight(bid.lap_s) - self._weight(lap_s)
            longer = reach_m > self._reaches[bid.strip] + TOLERANCE_M
            if longer and relief > self._least_gain * mine:
                yield _Step(bid, reach_m, lap_s)

    def _exchanges(self, gives: list[_Step], takes: list[_Step]) -> list[Sequence[_Step]]:
        """Taking from one and giving to another: the best, if the two changes simply add."""
        taken = [(take, self._lap_after_s([take]) - self._lap_s) for take in takes]
        found = []
        for give in gives:
            given_s = self._lap_after_s([give])
            for take, more_s in taken:
                two = take.bid.neighbour != give.bid.neighbour
                if two and (gain := self._gain((give, take), given_s + more_s)):
                    found.append((gain, (give, take)))
        return [move for _, move in heapq.nlargest(_EXCHANGES_TIMED, found, key=lambda f: f[0])]

    def _sheddings(self, gives: list[_Step]) -> Iterator[Sequence[_Step]]:
        """Every neighbour takes all that it can below some lap, for a look may span strips."""
        levels_s = sorted({step.their_lap_s for step in gives if step.their_lap_s < self._lap_s})
        for level_s in levels_s[:: -max(len(levels_s) // _SHEDDING_LEVELS, 1)]:
            most: dict[str, _Step] = {}
            for step in sorted(gives, key=lambda s: self._reaches[s.bid.strip] - s.reach_m):
                if step.their_lap_s <= level_s:
                    most[step.bid.neighbour] = step
            move = list(most.values())
            lap_s = self._lap_after_s(move)
            if len(move) > 1 and lap_s < self._lap_s:
                for step in sorted(move, key=lambda step: -step.their_lap_s):
                    rest = [other for other in move if other is not step]
                    if self._lap_after_s(rest) <= lap_s:
                        move = rest
                yield move

    def _lap_after_s(self, move: Iterable[_Step]) -> float:
        reaches = self._reaches
        for step in move:
            reaches = moved(reaches, step.bid.strip, step.reach_m)
        return self._timer(reaches)

    def _gain(self, move: Sequence[_Step], lap_s: float) -> float:
        """The fall in the sum of lap⁸; 0 if it is not clear, or if the longest lap would rise."""
        before_s, after_s = self._lap_s, lap_s
        before, after = self._weight(before_s), self._weight(after_s)
        for bid, _, their_lap_s in move:
            before_s, after_s = max(before_s, bid.lap_s), max(after_s, their_lap_s)
            before += self._weight(bid.lap_s)
            after += self._weight(their_lap_s)
        if after_s > before_s or before - after <= self._least_gain * before:
            return 0.0
        return float(f"{before - after:.9g}")  # so that a tie is a tie on every machine

    def _weight(self, lap_s: float) -> float:
        part = lap_s / self._top_s
        part *= part
        part *= part
        return part * part

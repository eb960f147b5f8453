"""Trading on exact laps: the quotes that a camera gives, and the move that it makes with theirs.

A quote is a camera's lap at a few reaches on one strip, with its other cuts where they are.
A waking camera picks quoted reaches that lower the sum of lap⁸ over itself and the neighbours
concerned, and that leave none of them above the longest lap that one of them had before.
Nodes and the planner both run this code. It uses no library function whose last digit could
differ between machines.
"""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter, itemgetter
from typing import NamedTuple

from sweepmesh.mqtt.messages.state import MAX_QUOTE_POINTS, Quote, QuotePoint
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.laps import LapModel, Span

Reaches = tuple[float, ...]  # in the order of a camera's spans
Timer = Callable[[Reaches], float]

# These were chosen in simulation, on sweeping and touring sites.
FAR_HOPS = 5  # a camera this far from all trouble says "none near"
CLEAR_GAIN = 0.004  # of the sum of lap⁸: about what levelling two laps 2% apart brings
_FINEST_LAP = 0.01  # of my lap: quoted laps need be no closer
_FINEST_SLACK = 1 / 100  # and quoted reaches no closer than this part of the slack
_NEARBY = 0.1  # of my lap: laps within about this much of it are favoured alike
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


_Move = Sequence[_Step]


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
    """My lap now, and then at other reaches from `low_m` to my limit."""
    now_m = reaches[strip]
    laps_s = _sample_laps(lambda reach_m: timer(moved(reaches, strip, reach_m)), span, low_m, now_m)
    # A reach is worth quoting only if no longer one is as quick.
    useful_m, quickest_s = [], math.inf
    for reach_m in sorted(laps_s, reverse=True):
        if laps_s[reach_m] < quickest_s and reach_m != now_m:
            useful_m.append(reach_m)
        quickest_s = min(quickest_s, laps_s[reach_m])
    return [
        QuotePoint(round(reach_m, 7), _to_digits(laps_s[reach_m], 6))
        for reach_m in (now_m, *reversed(useful_m))
    ]


def _sample_laps(
    lap_at: Callable[[float], float], span: Span, low_m: float, now_m: float
) -> dict[float, float]:
    """The lap at as many reaches as a quote can hold.

    It starts with the present reach, both bounds and the home cut. Then it keeps splitting the
    interval in which the lap changes most, favouring laps near the present one. So a sweep is
    quoted finely near its cut, and a tour at the ends of its nearest steps.
    """
    now_s = lap_at(now_m)
    laps_s = {now_m: now_s}
    to_split: list[tuple[float, float, float]] = []  # a heap of (-priority, from_m, to_m)

    def sample(reach_m: float) -> None:
        if all(abs(reach_m - known_m) > TOLERANCE_M for known_m in laps_s):
            laps_s[reach_m] = lap_at(reach_m)

    def consider(from_m: float, to_m: float) -> None:
        from_s, to_s = laps_s[from_m], laps_s[to_m]
        rise_s = abs(to_s - from_s)
        if rise_s > _FINEST_LAP * max(from_s, to_s):
            away_s = min(abs(from_s - now_s), abs(to_s - now_s))
            priority = rise_s / (away_s + _NEARBY * max(now_s, rise_s))
            heapq.heappush(to_split, (-round(priority, 6), from_m, to_m))

    for reach_m in (low_m, span.limit_m, now_m if span.home_m is None else span.home_m):
        sample(min(max(reach_m, low_m), span.limit_m))
    for from_m, to_m in pairwise(sorted(laps_s)):
        consider(from_m, to_m)
    finest_m = _FINEST_SLACK * (span.limit_m - low_m)
    while to_split and len(laps_s) < MAX_QUOTE_POINTS:
        _, from_m, to_m = heapq.heappop(to_split)
        middle_m = _middle_m(span, from_m, to_m, finest_m)
        if middle_m is not None:
            sample(middle_m)
            consider(from_m, middle_m)
            consider(middle_m, to_m)
    return laps_s


def _to_digits(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")


def _middle_m(span: Span, from_m: float, to_m: float, finest_m: float) -> float | None:
    """Where to split an interval: at a step of the lap if it holds one. None if it is too short."""
    margin_m = 10 * TOLERANCE_M
    first = bisect_right(span.steps_m, from_m + margin_m)
    end = bisect_left(span.steps_m, to_m - margin_m)
    if first < end:
        return span.steps_m[(first + end) // 2]
    if to_m - from_m > 2 * max(finest_m, margin_m):
        return (from_m + to_m) / 2
    return None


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

    def best(self) -> _Move:
        """Empty if none is a clear gain. Of equal gains, the simpler move wins."""
        if not self._top_s:
            return ()
        gives = [step for bid in self._bids for step in self._gives(bid)]
        takes = [step for bid in self._bids for step in self._takes(bid)]
        singles = [(step,) for step in (*gives, *takes)]
        best: _Move = ()
        best_gain = 0.0
        for move in (*singles, *self._exchanges(gives, takes), *self._sheddings(gives)):
            gain = self._gain(move, self._lap_after_s(move))
            if gain > best_gain:
                best, best_gain = move, gain
        return best

    def _gives(self, bid: Bid) -> Iterator[_Step]:
        for reach_m, lap_s in bid.points:
            if reach_m < self._reaches[bid.strip] - TOLERANCE_M and lap_s <= self._top_s:
                yield _Step(bid, reach_m, lap_s)

    def _takes(self, bid: Bid) -> Iterator[_Step]:
        """Only those that relieve the neighbour by enough to count beside my own lap."""
        mine = self._weight(self._lap_s)
        for reach_m, lap_s in bid.points:
            relief = self._weight(bid.lap_s) - self._weight(lap_s)
            longer = reach_m > self._reaches[bid.strip] + TOLERANCE_M
            if longer and relief > self._least_gain * mine:
                yield _Step(bid, reach_m, lap_s)

    def _exchanges(self, gives: list[_Step], takes: list[_Step]) -> list[_Move]:
        """The best few pairs of one give and one take, with different neighbours.

        Timing every pair would be slow. To rank them, assume that their effects on my lap add up.
        """
        added_s = [self._lap_after_s([take]) - self._lap_s for take in takes]
        ranked: list[tuple[float, _Move]] = []
        for give in gives:
            after_giving_s = self._lap_after_s([give])
            for take, more_s in zip(takes, added_s, strict=True):
                if take.bid.neighbour == give.bid.neighbour:
                    continue
                if gain := self._gain((give, take), after_giving_s + more_s):
                    ranked.append((gain, (give, take)))
        return [move for _, move in heapq.nlargest(_EXCHANGES_TIMED, ranked, key=itemgetter(0))]

    def _sheddings(self, gives: list[_Step]) -> Iterator[_Move]:
        """Moves in which every neighbour takes all that it can without passing some lap.

        One look may span several strips, and then no single give lets me drop it.
        """
        levels_s = {step.their_lap_s for step in gives if step.their_lap_s < self._lap_s}
        stride = max(len(levels_s) // _SHEDDING_LEVELS, 1)
        smallest_first = sorted(gives, key=self._given_m)
        for level_s in sorted(levels_s, reverse=True)[::stride]:
            largest = {s.bid.neighbour: s for s in smallest_first if s.their_lap_s <= level_s}
            move = list(largest.values())
            lap_s = self._lap_after_s(move)
            if len(move) > 1 and lap_s < self._lap_s:
                yield self._without_needless_steps(move, lap_s)

    def _given_m(self, step: _Step) -> float:
        return self._reaches[step.bid.strip] - step.reach_m

    def _without_needless_steps(self, move: _Move, lap_s: float) -> _Move:
        """Spare each neighbour, the busiest first, if I come down to `lap_s` without it."""
        for step in sorted(move, key=attrgetter("their_lap_s"), reverse=True):
            others = [other for other in move if other is not step]
            if self._lap_after_s(others) <= lap_s:
                move = others
        return move

    def _lap_after_s(self, move: Iterable[_Step]) -> float:
        reaches = self._reaches
        for step in move:
            reaches = moved(reaches, step.bid.strip, step.reach_m)
        return self._timer(reaches)

    def _gain(self, move: _Move, lap_s: float) -> float:
        """The fall in the sum of lap⁸, if the move leaves me with `lap_s`.

        It is 0 if the fall is not clear, or if the longest lap would rise.
        """
        longest_before_s, longest_after_s = self._lap_s, lap_s
        sum_before, sum_after = self._weight(self._lap_s), self._weight(lap_s)
        for bid, _, their_lap_s in move:
            longest_before_s = max(longest_before_s, bid.lap_s)
            longest_after_s = max(longest_after_s, their_lap_s)
            sum_before += self._weight(bid.lap_s)
            sum_after += self._weight(their_lap_s)
        fall = sum_before - sum_after
        if longest_after_s > longest_before_s or fall <= self._least_gain * sum_before:
            return 0.0
        return _to_digits(fall, 9)  # so that a tie is a tie on every machine

    def _weight(self, lap_s: float) -> float:
        """lap⁸, scaled. Unlike `**`, multiplying gives the same digits on every machine."""
        part = lap_s / self._top_s
        square = part * part
        fourth = square * square
        return fourth * fourth

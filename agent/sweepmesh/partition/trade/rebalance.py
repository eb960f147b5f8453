"""What a running fleet reaches by trading, worked out in one place with the nodes' own rule.

Nodes wake at random. Here the camera nearest the longest lap always goes first, so a real fleet
may end a little to either side of this answer. It never ends above the laps of the takeover alone.
"""

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

from sweepmesh.mqtt.messages.state import Quote
from sweepmesh.partition.trade import trading
from sweepmesh.partition.trade.trading import FAR_HOPS, Bid, Reaches
from sweepmesh.site.laps import TOLERANCE_M, LapModel

_TIMINGS_KEPT = 2048  # for each camera
_QUOTES_KEPT = 20_000


class Border(NamedTuple):
    """A strip between two cameras that are both known."""

    mine: int  # its place among my spans
    neighbour: str
    theirs: int
    low_m: float  # the least that I can be left with


class Rebalancer:
    """Remembers laps and quotes, so that trying one loss after another is quick.

    `models` are the cameras that may be up. A strip to any other is swept to its limit.
    """

    def __init__(self, models: Mapping[str, LapModel]) -> None:
        self.models = models
        self.timers = {c: trading.timer_for(model, _TIMINGS_KEPT) for c, model in models.items()}
        self.quotes_made = 0  # the measure of effort
        self.quote: Callable[[str, Reaches, int, float], Quote]
        self.quote = lru_cache(_QUOTES_KEPT)(self._make_quote)
        places = {(s.strip, c): n for c, model in models.items() for n, s in enumerate(model.spans)}
        self.borders: dict[str, list[Border]] = {camera: [] for camera in models}
        for camera, model in models.items():
            for n, span in enumerate(model.spans):
                if (theirs := places.get((span.strip, span.to))) is not None:
                    low_m = span.length_m - models[span.to].spans[theirs].limit_m
                    low_m = min(max(low_m, 0.0), span.limit_m)
                    self.borders[camera].append(Border(n, span.to, theirs, low_m))

    def _make_quote(self, camera: str, reaches: Reaches, strip: int, low_m: float) -> Quote:
        self.quotes_made += 1
        span = self.models[camera].spans[strip]
        return trading.make_quote(self.timers[camera], reaches, strip, span, low_m)

    def within_limits(self, camera: str, wanted_m: Iterable[float]) -> Reaches:
        """The nearest that a camera's reaches can come to these while its neighbours are up."""
        wanted_m = list(wanted_m)
        reaches = [span.limit_m for span in self.models[camera].spans]
        for n, _, _, low_m in self.borders[camera]:
            reaches[n] = min(max(wanted_m[n], low_m), reaches[n])
        return tuple(reaches)

    @cached_property
    def home(self) -> dict[str, Reaches]:
        return {
            camera: self.within_limits(camera, (span.home_m or 0.0 for span in model.spans))
            for camera, model in self.models.items()
        }

    @cached_property
    def home_laps_s(self) -> dict[str, float]:
        return {camera: self.timers[camera](reaches) for camera, reaches in self.home.items()}

    @cached_property
    def _troubled(self) -> list[str]:
        """The cameras that cover extra ground, or have a neighbour that is not among the models."""
        return [
            camera
            for camera, model in self.models.items()
            if model.extra_m
            or any(span.shared and span.to not in self.models for span in model.spans)
        ]

    def taken_over(self, lost: Collection[str] = ()) -> "FleetCuts":
        """The fleet at home, with each strip to a camera that is down swept to its limit."""
        fleet = FleetCuts(self, self.home, self.home_laps_s)
        fleet.lost, frontier = lost, list(self._troubled)
        for camera in lost:
            for _, neighbour, theirs, _ in self.borders[camera]:
                limit_m = self.models[neighbour].spans[theirs].limit_m
                fleet.set_reach(neighbour, theirs, limit_m)
                frontier.append(neighbour)
        for camera in lost:
            del fleet.reaches[camera], fleet.laps_s[camera]
        for _ in range(1, FAR_HOPS):
            frontier = [c for c in set(frontier) - fleet.trading if c in fleet.reaches]
            fleet.trading.update(frontier)
            frontier = [border.neighbour for c in frontier for border in self.borders[c]]
        return fleet


class FleetCuts:
    """The cuts of the cameras that are up. A cut is traded if either end is in `trading`."""

    def __init__(
        self, rebalancer: Rebalancer, reaches: Mapping[str, Reaches], laps_s: Mapping[str, float]
    ) -> None:
        self.reaches, self.laps_s = dict(reaches), dict(laps_s)
        self.trading: set[str] = set()
        self.lost: Collection[str] = ()
        self.rebalancer = rebalancer

    @property
    def worst_lap_s(self) -> float:
        return max(self.laps_s.values(), default=0.0)

    def set_reach(self, camera: str, strip: int, reach_m: float) -> None:
        self.reaches[camera] = trading.moved(self.reaches[camera], strip, reach_m)
        self.laps_s[camera] = self.rebalancer.timers[camera](self.reaches[camera])

    def trade(
        self,
        until_s: float = 0.0,
        least_gain: float = trading.CLEAR_GAIN,
        near_worst: float = 0.0,
        most_quotes: float = math.inf,
    ) -> "FleetCuts":
        """Trade until nobody can gain. The other arguments stop it sooner.

        They stop it once no lap is above `until_s`, once only laps below `near_worst` of the
        longest are left to improve, or once this many more quotes have been made.
        """
        last_quote = self.rebalancer.quotes_made + most_quotes
        queue: list[tuple[float, float, str]] = []
        waiting: dict[str, tuple[float, float, str]] = {}

        def wake(cameras: Iterable[str]) -> None:
            for camera in {n for c in cameras for n in (c, *self._neighbours(c))}:
                top_s = max(self.laps_s[c] for c in (camera, *self._neighbours(camera)))
                waiting[camera] = (-round(top_s, 6), -round(self.laps_s[camera], 6), camera)
                heapq.heappush(queue, waiting[camera])

        wake(self.trading)
        worst_s = self.worst_lap_s
        while queue and worst_s > until_s and self.rebalancer.quotes_made < last_quote:
            turn = heapq.heappop(queue)
            if -turn[0] < near_worst * worst_s:
                break
            if waiting.get(turn[2]) is turn:
                del waiting[turn[2]]
                if changed := self._take_turn(turn[2], least_gain):
                    wake(changed)
                    worst_s = self.worst_lap_s
        return self

    def _borders(self, camera: str) -> list[Border]:
        """Those that it can trade."""
        spans = self.rebalancer.models[camera].spans
        return [
            border
            for border in self.rebalancer.borders[camera]
            if border.neighbour in self.reaches
            and (camera in self.trading or border.neighbour in self.trading)
            and spans[border.mine].limit_m - border.low_m > TOLERANCE_M
        ]

    def _neighbours(self, camera: str) -> list[str]:
        return [border.neighbour for border in self._borders(camera)]

    def _take_turn(self, camera: str, least_gain: float) -> list[str]:
        """Returns the cameras whose cuts it moved."""
        rebalancer, borders, bids = self.rebalancer, self._borders(camera), []
        spans = rebalancer.models[camera].spans
        for n, neighbour, theirs, low_m in borders:
            length_m, limit_m = spans[n].length_m, spans[n].limit_m
            quote = rebalancer.quote(neighbour, self.reaches[neighbour], theirs, length_m - limit_m)
            points = [(min(max(length_m - m, low_m), limit_m), s) for m, s in quote[1:]]
            bids.append(Bid(n, neighbour, quote[0].lap_s, points))
        timer = rebalancer.timers[camera]
        trade = trading.best_trade(timer, self.reaches[camera], bids, least_gain)
        changed = [camera] if trade else []
        for n, neighbour, theirs, low_m in borders:
            if n in trade:
                span = spans[n]
                ends_m = (end_m for end_m in (low_m, span.limit_m) if abs(end_m - trade[n]) < 1e-6)
                reach_m = next(ends_m, trade[n])  # a quote is rounded
                facing_m = rebalancer.models[neighbour].spans[theirs].limit_m
                self.set_reach(camera, n, reach_m)
                self.set_reach(neighbour, theirs, min(span.length_m - reach_m, facing_m))
                changed.append(neighbour)
        return changed

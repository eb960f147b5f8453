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
from sweepmesh.site.intervals import TOLERANCE_M
from sweepmesh.site.laps import LapModel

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
        fleet.lost, troubled = lost, set(self._troubled)
        for camera in lost:
            for _, neighbour, theirs, _ in self.borders[camera]:
                limit_m = self.models[neighbour].spans[theirs].limit_m
                fleet.set_reach(neighbour, theirs, limit_m)
                troubled.add(neighbour)
        for camera in lost:
            del fleet.reaches[camera], fleet.laps_s[camera]
        # The troubled are at 1 hop, their neighbours at 2, and so on.
        reached = troubled
        for _ in range(1, FAR_HOPS):
            new = {camera for camera in reached - fleet.trading if camera in fleet.reaches}
            fleet.trading |= new
            reached = {border.neighbour for camera in new for border in self.borders[camera]}
        return fleet


class _Turns:
    """The cameras that are due a turn. The one that is nearest the longest lap goes first."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, float, str]] = []
        self._newest: dict[str, tuple[float, float, str]] = {}  # any other entry is out of date

    def add(self, camera: str, lap_s: float, nearby_s: float) -> None:
        """`nearby_s` is the longest of its own lap and its neighbours'."""
        self._newest[camera] = (-round(nearby_s, 6), -round(lap_s, 6), camera)
        heapq.heappush(self._heap, self._newest[camera])

    def pop(self, least_nearby_s: float) -> str | None:
        """None if no camera is left with a lap of at least this length nearby."""
        while self._heap:
            entry = heapq.heappop(self._heap)
            minus_nearby_s, _, camera = entry
            if -minus_nearby_s < least_nearby_s:
                break
            if self._newest.get(camera) is entry:
                del self._newest[camera]
                return camera
        return None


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
        turns = _Turns()
        self._wake_around(self.trading, turns)
        worst_s = self.worst_lap_s
        while worst_s > until_s and self.rebalancer.quotes_made < last_quote:
            camera = turns.pop(least_nearby_s=near_worst * worst_s)
            if camera is None:
                break
            if changed := self._take_turn(camera, least_gain):
                self._wake_around(changed, turns)
                worst_s = self.worst_lap_s
        return self

    def _wake_around(self, cameras: Collection[str], turns: _Turns) -> None:
        neighbours = (neighbour for camera in cameras for neighbour in self._neighbours(camera))
        for camera in {*cameras, *neighbours}:
            nearby_s = max(self.laps_s[other] for other in (camera, *self._neighbours(camera)))
            turns.add(camera, self.laps_s[camera], nearby_s)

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
        borders = self._borders(camera)
        bids = [self._bid(camera, border) for border in borders]
        timer = self.rebalancer.timers[camera]
        trade = trading.best_trade(timer, self.reaches[camera], bids, least_gain)
        moved = [border for border in borders if border.mine in trade]
        for border in moved:
            self._move_cut(camera, border, trade[border.mine])
        return [camera, *(border.neighbour for border in moved)] if moved else []

    def _bid(self, camera: str, border: Border) -> Bid:
        """The neighbour's quote, in this camera's metres."""
        span, neighbour = self.rebalancer.models[camera].spans[border.mine], border.neighbour
        their_low_m = span.length_m - span.limit_m
        present, *others = self.rebalancer.quote(
            neighbour, self.reaches[neighbour], border.theirs, their_low_m
        )
        points = [
            (min(max(span.length_m - their_m, border.low_m), span.limit_m), lap_s)
            for their_m, lap_s in others
        ]
        return Bid(border.mine, neighbour, present.lap_s, points)

    def _move_cut(self, camera: str, border: Border, reach_m: float) -> None:
        span = self.rebalancer.models[camera].spans[border.mine]
        # A quote is rounded, so a cut that is meant to stand at a bound may miss it by a hair.
        if abs(reach_m - border.low_m) < TOLERANCE_M:
            reach_m = border.low_m
        elif abs(reach_m - span.limit_m) < TOLERANCE_M:
            reach_m = span.limit_m
        their_limit_m = self.rebalancer.models[border.neighbour].spans[border.theirs].limit_m
        self.set_reach(camera, border.mine, reach_m)
        self.set_reach(border.neighbour, border.theirs, min(span.length_m - reach_m, their_limit_m))

"""A running camera's cuts with the neighbours that have home cuts too: trade them, or go home.

Each state carries the hops to the nearest trouble: 0 for a camera that is off its planned pace,
1 for one that covers extra ground or has a neighbour that is out or cannot trade, and so on up to
`FAR_HOPS`. A cut is traded while one of its ends is below that. Otherwise it goes home. Once the
trouble is over, each camera keeps counting one more than its nearest neighbour. So all the counts
climb to `FAR_HOPS`, and the whole fleet rests on its planned cuts again.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from sweepmesh.mqtt.messages.state import EdgeStatus, Quote
from sweepmesh.partition.cuts.neighbour import Neighbour
from sweepmesh.partition.cuts.strip_end import StripEnd
from sweepmesh.partition.trade import trading
from sweepmesh.partition.trade.lap_times import LapTimes
from sweepmesh.partition.trade.trading import FAR_HOPS, Bid, Reaches
from sweepmesh.site.laps import LapModel

TRADE = "trade"  # the purpose of the laps that choosing a trade needs

# These were chosen in simulation. Ground is covered at once; only the rebalancing waits.
_BRIEF_S = 1.0  # an absence shorter than this moves no cut
_START_UP_S = 4.0  # and nor does a neighbour that starts this much later than I do
# Neighbours that act on one quote at once can undo each other's gains. So after this many trades
# in a row each must gain more than the last, which brings any fleet to rest.
_EASY_TRADES, _HARDER = 20, 1.25
_PAUSE_S = 20.0  # ends a row of trades


class Trader:
    def __init__(
        self,
        sides: Sequence[StripEnd],
        neighbours: Mapping[str, Neighbour],
        laps: LapTimes,
        now: float,
    ) -> None:
        self.hops = FAR_HOPS
        self.due = math.inf  # when an absence will have lasted long enough to count
        self._laps = laps
        # My strips with home cuts, each with its place among my spans and its other camera.
        self._sides = [
            (n, side, neighbours[side.span.to])
            for n, side in enumerate(sides)
            if side.home is not None
        ]
        self._neighbours = list(neighbours.values())
        # For each neighbour that I cannot trade with: from when that counts as trouble.
        self._trouble_from = dict.fromkeys(self._neighbours, now + _START_UP_S + _BRIEF_S)
        self._troubled: list[Neighbour] = []
        self._quotes: dict[int, Quote] = {}
        self._quoted: tuple[Reaches, list[float]] | None = None
        self._quoted_model: LapModel | None = None
        self._trades, self._traded_at = 0, -math.inf

    @property
    def has_homes(self) -> bool:
        return bool(self._sides)

    def count_hops(self, now: float) -> bool:
        """Work `hops` out again, and say whether it changed."""
        if not self._sides:
            return False
        hops, troubled = self._own_hops(), []
        self.due = math.inf
        for peer in self._neighbours:
            if peer.hops is not None and all(s.status == EdgeStatus.AGREED for s in peer.sides):
                self._trouble_from.pop(peer, None)
                hops = min(hops, peer.hops + 1)
                continue
            trouble_from = self._trouble_from.setdefault(peer, now + _BRIEF_S)
            if now >= trouble_from:
                troubled.append(peer)
                hops = min(hops, 1)
            else:
                self.due = min(self.due, trouble_from)
        changed, self.hops = hops != self.hops, hops
        if changed or troubled != self._troubled:  # new trouble starts a new row of trades
            self._troubled, self._trades = troubled, 0
        return changed

    def _own_hops(self) -> int:
        """My count, if all were well with my neighbours."""
        if self._laps.slowdown != 1:
            return 0
        return 1 if self._laps.model.extra_m else FAR_HOPS

    def is_trading(self, peer: Neighbour) -> bool:
        return peer.hops is not None and min(self.hops, peer.hops) < FAR_HOPS

    def is_away(self, peer: Neighbour) -> bool:
        """Whether a cut with this neighbour should go home, and has not."""
        if peer.hops is None or self.is_trading(peer):
            return False
        return any(side.is_away for side in peer.sides)

    def go_home(self) -> bool:
        """Says whether it proposed anything."""
        moved = False
        for peer in filter(self.is_away, self._neighbours):
            for side in peer.sides:
                if side.is_away:
                    moved |= side.propose_home()
            peer.update()
        return moved

    def choose_trade(self, shares: Reaches, now: float) -> dict[int, float]:
        """New reaches, by their places among my spans; empty if no move is known to gain."""
        if now - self._traded_at > _PAUSE_S:
            self._trades = 0
        bids = [bid for n, side, peer in self._sides if (bid := self._bid(n, side, peer))]
        least_gain = trading.CLEAR_GAIN * _HARDER ** max(self._trades - _EASY_TRADES, 0)
        if not bids:
            return {}
        choose = partial(trading.best_trade, reaches=shares, bids=bids, least_gain=least_gain)
        return self._laps.attempt(TRADE, choose) or {}

    def propose(self, trade: Mapping[int, float], now: float) -> None:
        self._trades, self._traded_at = self._trades + 1, now
        for n, side, peer in self._sides:
            if n in trade:
                side.propose(trade[n])
                peer.update()

    def _bid(self, n: int, side: StripEnd, peer: Neighbour) -> Bid | None:
        """A quote is void unless it was made at the very cuts that we have now."""
        theirs = side.theirs
        if not (theirs and theirs.quote and self.is_trading(peer) and peer.in_step):
            return None
        present, *others = theirs.quote
        points = [(side.metres(1 - reach_m / theirs.length_m), lap_s) for reach_m, lap_s in others]
        return Bid(n, side.span.to, present.lap_s, points)

    def quotes(self, shares: Reaches) -> dict[int, Quote]:
        """For the cuts that are being traded, by their places among my spans."""
        wanted = [
            (n, side)
            for n, side, peer in self._sides
            if self.is_trading(peer) and side.span.limit_m > side.low_m
        ]
        if not wanted:
            return {}
        quoted = (shares, [side.low_m for _, side, _ in self._sides])
        if quoted != self._quoted or self._laps.model is not self._quoted_model:
            self._quoted, self._quoted_model, self._quotes = quoted, self._laps.model, {}
        for n, side in wanted:
            if n not in self._quotes:
                make = partial(
                    trading.make_quote, reaches=shares, strip=n, span=side.span, low_m=side.low_m
                )
                if quote := self._laps.attempt(("quote", n), make):
                    self._quotes[n] = quote
        return {n: self._quotes[n] for n, _ in wanted if n in self._quotes}

"""One camera's part in the partition. Pure: events and the time go in, a state comes out.

The caller reports what happens (`receive`, `lose`, `set_link`, `set_reason`), calls `tick` once
the clock reaches `due`, publishes the state that it returns, and sweeps `reach_m`.
Doubt about a neighbour always ends with my reach at my limit. Where a cut should stand is up to
`trader.py` if both of its ends have a home cut for it, and otherwise to `leveller.py`.

With `defer_laps` no call ever times a route. After each tick the caller then asks for a
`lap_request`, works it out on another thread, and gives the answer to `take_laps`. Meanwhile my
states carry the bound on my lap, and I neither quote nor trade on laps that I do not know.
"""

import math
from collections.abc import Mapping
from random import Random

from sweepmesh.mqtt.messages.fields import MAX_COUNT
from sweepmesh.mqtt.messages.state import (
    STATE_FORMAT,
    Boot,
    CameraStatus,
    EdgeState,
    PeerState,
    Quote,
    Reason,
    State,
)
from sweepmesh.partition.cuts import offers
from sweepmesh.partition.cuts.neighbour import Neighbour, Rejected, Terms
from sweepmesh.partition.cuts.strip_end import StripEnd
from sweepmesh.partition.level import rules
from sweepmesh.partition.level.leveller import Leveller
from sweepmesh.partition.trade.lap_times import LapAnswer, LapRequest, LapTimes
from sweepmesh.partition.trade.trader import TRADE, Trader
from sweepmesh.partition.trade.trading import Reaches
from sweepmesh.partition.wake_schedule import WakeSchedule
from sweepmesh.site.laps import LapModel

# These were chosen in simulation and on loopback, not measured on real Wi-Fi.
SILENCE_S = 4.0  # over three heartbeats
OVERDUE_S = 1.6  # from here I ask for a message, so that mere loss seldom looks like death
ASK_S = 0.25
GRACE_S = 60.0  # how long the agreed pieces stand while I have no broker

_URGENT = 1e-3  # of a lap: worth a message at once, instead of at the next wakeup
_HESITATION = 0.6  # on a poor network, the chance that a trade waits, lest two neighbours collide


class Negotiator:
    def __init__(
        self,
        model: LapModel,
        policy: rules.Policy,
        rng: Random,
        now: float,
        boots: int = 0,
        positions: Mapping[str, float] | None = None,
        defer_laps: bool = False,
    ) -> None:
        """`boots` and `positions` are what an earlier run saved, if anything."""
        self._laps = LapTimes(model, defer_laps)
        self.model = self._laps.model  # at the pace that my head really keeps
        homes = policy.rule != "paper"
        self.sides = {
            span.strip: StripEnd(model.camera, span, (positions or {}).get(span.strip), homes)
            for span in model.spans
        }
        self.reason: str | None = Reason.STARTING  # why I am out; None while I sweep
        self.wakeups = 0
        self._policy = policy
        self._rng = rng
        self._schedule = WakeSchedule(rng, now)
        self._neighbours = {
            to: Neighbour([side for side in self.sides.values() if side.span.to == to])
            for to in dict.fromkeys(span.to for span in model.spans if span.shared)
        }
        self._leveller = Leveller(self._neighbours.values(), policy, self.model)
        self._trader = Trader(list(self.sides.values()), self._neighbours, self._laps, now)
        self._down_at: float | None = None  # when my link went
        self._check_silence_at = math.inf
        self._published_s = 0.0  # the bound on my lap, as of my latest state
        self._new_boot_id(boots)

    @property
    def due(self) -> float:
        return min(self._schedule.due, self._check_silence_at, self._trader.due)

    @property
    def lap_s(self) -> float:
        """At my present reaches; or the bound on it, until that has been worked out."""
        lap_s = self._timed_s("lap", self._reaches)
        return self._bound_s if lap_s is None else lap_s

    @property
    def reach_m(self) -> dict[str, float]:
        return {strip: side.reach_m for strip, side in self.sides.items()}

    @property
    def positions(self) -> dict[str, float]:
        """The cuts, to start from next time."""
        sides = self.sides.items()
        return {strip: side.cut.current.position for strip, side in sides if side.span.shared}

    def set_reason(self, reason: str | None, now: float) -> None:
        self.reason, self._leveller.sweeping = reason, reason is None
        self._announce(now)

    def set_slowdown(self, factor: float, now: float) -> None:
        """My laps are measured to take `factor` times as long as planned; 1 is the planned pace."""
        if not 0 < factor < math.inf:
            raise ValueError(f"A slowdown must be a positive number, not {factor}.")
        if factor != self._laps.slowdown:
            self._laps.set_slowdown(factor)
            self._follow_model(now)

    def set_model(self, model: LapModel, now: float) -> None:
        """My laps have changed, as when I take extra ground. My strips must be the same."""
        if model.spans != self.model.spans:
            raise ValueError("A camera with other strips needs a new negotiator.")
        self._laps.set_model(model)
        self._follow_model(now)

    def lap_request(self) -> LapRequest | None:
        """There is no other until this one's answer has been given to `take_laps`."""
        return self._laps.request()

    def take_laps(self, answer: LapAnswer, now: float) -> None:
        self._laps.take(answer)
        self._announce(now)
        if answer.request.purpose == TRADE:  # the wakeup that asked for this is still unfinished
            self._schedule.wake_now(now)

    def set_link(self, up: bool, now: float) -> None:
        """With no broker, silence says nothing about my neighbours."""
        if not up and self._down_at is None:
            self._down_at = now
        elif up and self._down_at is not None:
            for peer in self._neighbours.values():
                peer.silent_from = min(peer.silent_from + now - self._down_at, now)
            self._down_at = None
        self._check_silence_at = now
        self._announce(now)

    def lose(self, neighbour: str, now: float) -> None:
        """Its last will has come, or its goodbye."""
        peer = self._neighbours[neighbour]
        peer.forget()
        self._refresh(peer, now)
        self._announce(now)

    def receive(self, neighbour: str, state: State, now: float) -> None:
        """Take a live state, never a retained one. Raises `Rejected`."""
        peer, echo = self._neighbours[neighbour], state.peers.get(self.model.camera)
        ends = peer.match_strips(state)
        if echo:
            if not offers.is_valid(echo.offer):
                raise Rejected("its offer is out of order or out of bounds")
            self._outrank_echoed_boot(echo.boot, now)
        before = peer.terms()
        new_boot = state.boot != peer.handover.boot
        lost = state.seq - peer.handover.seq - 1  # messages since the last that came
        if not self._hear_cuts(peer, state, ends, echo):
            self._drop(peer, state.boot, now)
            return
        if echo and echo.boot == self.boot and not new_boot:
            self._schedule.record_echo(echo.seq, echo.held_s, lost, now)
        peer.record(state, ends, echo, self.model.pace_s_m, now)
        self._check_silence_at = min(self._check_silence_at, now + OVERDUE_S)
        self._respond(peer, before, new_boot, now)
        if echo and echo.ask:
            self._schedule.request_publish(now)

    def tick(self, now: float) -> State | None:
        if now >= self._check_silence_at:
            self._check_silence(now)
        if now >= self._trader.due and self._trader.count_hops(now):
            self._announce(now)
        if self._schedule.wakeup_due(now):
            self._wake(now)
        if not self._schedule.publish_due(now):
            return None
        if self.reason is not None:
            return self._state(now, lap_s=0.0, load_s=0.0, quotes={})
        lap_s, load_s, quotes = self.lap_s, self._load_s(), self._trader.quotes(self._shares)
        if self._laps.waiting and self._schedule.postpone_publish(now):
            return None
        return self._state(now, lap_s, load_s, quotes)

    def _follow_model(self, now: float) -> None:
        self.model = self._leveller.model = self._laps.model
        self._update_laps()
        self._trader.count_hops(now)
        self._announce(now)

    def _timed_s(self, purpose: str, reaches: Reaches) -> float | None:
        if not self.model.timing:
            return self.model.bound_s(sum(reaches))
        return self._laps.attempt(purpose, lambda timer: timer(reaches))

    def _wake(self, now: float) -> None:
        self.wakeups += 1
        self._schedule.record_wakeup(now)
        moved = self._move_cuts(now)
        self._leveller.record_wakeup()
        if moved or self._schedule.publish_on_wakeup or self._leveller.offers_moved():
            self._schedule.request_publish(now)
        if moved and self._leveller.out_of_balance():
            self._schedule.request_wakeup(now)

    def _outrank_echoed_boot(self, echoed: Boot, now: float) -> None:
        """A neighbour that remembers a later boot of mine would drop all that I say."""
        if echoed > self.boot and echoed.counter < MAX_COUNT:
            self._new_boot_id(echoed.counter)
            self._announce(now)

    def _hear_cuts(
        self, peer: Neighbour, state: State, ends: list[EdgeState | None], echo: PeerState | None
    ) -> bool:
        """Apply the handover rules. False if they drop the message."""
        versions = [end.version if end else None for end in ends]
        my_seq = self._schedule.seq
        return peer.handover.receive(state.boot, state.seq, echo, versions, self.boot, my_seq)

    def _respond(self, peer: Neighbour, before: Terms, new_boot: bool, now: float) -> None:
        """Follow a message with my reaches, and plan to publish or wake if it calls for that."""
        terms = peer.terms()
        status_changed = self._refresh(peer, now)
        cuts_moved = terms.versions != before.versions
        lap_change_s = abs(self._bound_s - self._published_s)
        if (
            status_changed
            or new_boot
            or terms.heard != before.heard
            or terms.hops != before.hops  # quotes may be wanted now, or no longer
            or (cuts_moved and self._trader.is_trading(peer))  # those that I gave are void
            or lap_change_s > _URGENT * self._published_s
        ):
            self._announce(now)
        elif cuts_moved or lap_change_s:
            self._schedule.request_publish_on_wakeup(now)
        elif terms != before and not self._schedule.wakeup_requested and self._has_work(peer):
            self._schedule.request_wakeup(now)

    def _has_work(self, peer: Neighbour) -> bool:
        """Whether a wakeup might move a cut or change an offer, after this neighbour's news."""
        return (
            self._trader.is_trading(peer)
            or self._trader.is_away(peer)
            or self._leveller.out_of_balance()
            or self._leveller.offers_moved()
        )

    def _announce(self, now: float) -> None:
        self._schedule.request_publish(now)
        self._schedule.request_wakeup(now)

    def _new_boot_id(self, above: int) -> None:
        """Begin afresh with every neighbour, at my limits."""
        self.boot: Boot = Boot(above % MAX_COUNT + 1, self._rng.getrandbits(48))
        for peer in self._neighbours.values():
            peer.handover.restart(self._schedule.seq)
            peer.offer, peer.hops, peer.dropped_at = [], None, -math.inf
            peer.update()
        self._update_laps()

    def _drop(self, peer: Neighbour, boot: Boot, now: float) -> None:
        """A neighbour that goes on saying only what I must drop needs a fresh start."""
        if now - peer.dropped_at > SILENCE_S:
            peer.dropping_since = now
        peer.dropped_at = now
        if now - peer.dropping_since > SILENCE_S:
            self._new_boot_id(self.boot.counter)
        if boot != peer.handover.boot:  # my echo will tell it to raise its boot id
            self._schedule.request_publish(now)

    def _refresh(self, peer: Neighbour, now: float) -> bool:
        """Work my reaches out again, and say whether a strip's status or my hops changed."""
        statuses = [side.status for side in peer.sides]
        metres = [(side.reach_m, side.share_m) for side in peer.sides]
        peer.update()
        if metres != [(side.reach_m, side.share_m) for side in peer.sides]:
            self._update_laps()
        hops_changed = self._trader.count_hops(now)
        return hops_changed or statuses != [side.status for side in peer.sides]

    def _update_laps(self) -> None:
        sides = self.sides.values()
        self._reaches = tuple([side.reach_m for side in sides])
        self._shares = tuple([side.share_m for side in sides])  # once my proposals are taken
        self._bound_s = self.model.bound_s(sum(self._reaches))
        self._leveller.load_s = self.model.bound_s(sum(self._shares))

    def _check_silence(self, now: float) -> None:
        """Ask an overdue neighbour to speak, and give up one that has been silent too long."""
        self._check_silence_at = math.inf
        for neighbour, peer in self._neighbours.items():
            if peer.state is None:
                continue
            dead_at, ask_at = peer.heard_at + GRACE_S, math.inf
            if self._down_at is None:
                dead_at = min(dead_at, peer.silent_from + SILENCE_S)
                ask_at = peer.silent_from + OVERDUE_S
            if now >= dead_at:
                self.lose(neighbour, now)
                continue
            if now >= ask_at:
                ask_at = now + ASK_S
                self._schedule.request_publish(now)
            self._check_silence_at = min(self._check_silence_at, ask_at, dead_at)

    def _move_cuts(self, now: float) -> bool:
        """Go home, trade or level, each with its own neighbours. True if I proposed anything."""
        if self.reason or self._down_at is not None:
            return False
        moved = self._trader.go_home()
        if moved:
            self._update_laps()
        if trade := self._trader.choose_trade(self._shares, now):
            if self._rng.random() >= _HESITATION * self._schedule.staleness:
                self._trader.propose(trade, now)
                self._update_laps()
                moved = True
            self._schedule.request_wakeup(now)
        if self._leveller.move(self._schedule.staleness):
            self._update_laps()
            moved = True
        return moved

    def _state(self, now: float, lap_s: float, load_s: float, quotes: Mapping[int, Quote]) -> State:
        sweeping = self.reason is None
        peers = {}
        for neighbour, peer in self._neighbours.items():
            peer.my_offer = self._leveller.offer(peer)
            if boot := peer.handover.boot:
                ask = peer.state is not None and now >= peer.silent_from + OVERDUE_S
                held_s = now - peer.heard_at
                peers[neighbour] = PeerState(boot, peer.handover.seq, held_s, ask, peer.my_offer)
        ends = [side.state(sweeping) for side in self.sides.values()]
        for n, quote in quotes.items():
            ends[n].quote = quote
        self._published_s = self._bound_s
        return State(
            STATE_FORMAT,
            self.boot,
            self._schedule.record_publish(now),
            CameraStatus.SWEEPING if sweeping else CameraStatus.OUT,
            self.reason,
            lap_s,
            load_s,
            self.model.pace_s_m,
            self.model.overhead_s,
            sum([end.uncovered_m for end in ends]),
            ends,
            peers,
            hops=self._trader.hops if self._trader.has_homes else None,
            home_cuts=self._uses_home_cuts(),
            slowdown=self._laps.slowdown,
        )

    def _load_s(self) -> float:
        """My lap once my proposals are taken; or the bound on it."""
        bound_s = self._leveller.load_s
        if not self.model.timing or any(peer.first_release for peer in self._neighbours.values()):
            return bound_s  # the first release expects a load that fits my pace and my offers
        load_s = self._timed_s("load", self._shares)
        return bound_s if load_s is None else load_s

    def _uses_home_cuts(self) -> bool | None:
        """None if it has no use for them."""
        if self._trader.has_homes:
            return True
        if self.model.timing and self._neighbours and self._policy.rule != "paper":
            return False
        return None

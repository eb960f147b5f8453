"""A fleet of real negotiators, with a clock, a network and failures of our own making.

After every event it checks that the two reaches on each edge between running cameras meet.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count
from random import Random

from sweepmesh.mqtt.messages.state import State
from sweepmesh.partition.level.rules import Policy
from sweepmesh.partition.negotiator import Negotiator
from sweepmesh.sim.heads import SimulatedHead
from sweepmesh.site.laps import TOLERANCE_M, LapModel

LATE_S = 2.0  # the most that a reordered or repeated message is held back


@dataclass(frozen=True)
class Network:
    latency_s: float = 0.002  # each message takes from half to one and a half times this
    loss: float = 0.0
    repeat: float = 0.0
    reorder: float = 0.0


@dataclass(eq=False)
class Unit:
    """One camera. `core` is None while it is off."""

    model: LapModel
    core: Negotiator | None = None
    head: SimulatedHead | None = None  # without one, only the negotiation is simulated
    frozen: bool = False
    planning_s: float | None = None  # how long it takes to work out laps; None is at once
    lap_s: float = 0.0  # nothing while it does not sweep
    timer: float = math.inf
    neighbours: list["Unit"] = field(default_factory=list)
    # Each shared edge, its far end, and the metres that the two can sweep between them.
    borders: list[tuple[str, "Unit", float]] = field(default_factory=list)
    deaf_to: set["Unit"] = field(default_factory=set)
    # When its reaches changed, and to what, in the order of its spans. None: it stopped.
    timeline: list[tuple[float, list[float] | None]] = field(default_factory=list)


@dataclass(frozen=True)
class CoverLapse:
    time_s: float
    edge: str
    metres: float


class World:
    def __init__(
        self, models: Mapping[str, LapModel], policy: Policy, network: Network, rng: Random
    ) -> None:
        self.now = 0.0
        self.rng = rng
        self.network = network
        self.units = {camera: Unit(model) for camera, model in models.items()}
        self.broker_up = True
        self.outages: list[tuple[float, float]] = []  # of the broker: from when, until when
        self.on_publish: Callable[[str, State, float], None] = lambda camera, state, now: None
        self.gaps = 0
        self.first_gap: CoverLapse | None = None
        self.wakeups = self.messages = 0
        self.reached: tuple[float, int] | None = None  # see `aim_for`: the time and the wakeups
        self._policy = policy
        self._goal_s = math.inf
        self._over = 0
        self._order = count()
        self._events: list[tuple[float, int, Unit | None, str, State | Callable[[], None] | None]]
        self._events = []
        limits_m = {(s.strip, c): s.limit_m for c, model in models.items() for s in model.spans}
        for unit in self.units.values():
            for span in unit.model.spans:
                if span.shared:
                    most_m = min(span.length_m, span.limit_m + limits_m[span.strip, span.to])
                    unit.borders.append((span.strip, self.units[span.to], most_m - TOLERANCE_M))
            unit.neighbours = list(dict.fromkeys(other for _, other, _ in unit.borders))

    @property
    def worst_lap_s(self) -> float:
        return max(unit.lap_s for unit in self.units.values())

    @property
    def worst_bound_s(self) -> float:
        """The longest lap on the straight lines that rules `level` and `paper` work with."""
        sweeping = ((unit.model, unit.timeline[-1][1]) for unit in self.units.values())
        return max(0.0 if found is None else model.bound_s(sum(found)) for model, found in sweeping)

    def aim_for(self, lap_s: float) -> None:
        """From now on, `reached` says since when no lap has been longer than this."""
        self._goal_s = lap_s
        self._over = sum(unit.lap_s > lap_s for unit in self.units.values())
        self.reached = None if self._over else (self.now, self.wakeups)

    def later(self, delay_s: float, action: Callable[[], None]) -> None:
        heappush(self._events, (self.now + delay_s, next(self._order), None, "", action))

    def run(self, seconds: float) -> None:
        end, events = self.now + seconds, self._events
        while events and events[0][0] <= end:
            now, _, unit, sender, payload = heappop(events)
            self.now = now
            if unit is None:
                assert callable(payload)
                payload()
            elif (core := unit.core) and not unit.frozen:
                if isinstance(payload, State):
                    if self.broker_up:
                        core.receive(sender, payload, now)
                        if unit.head:
                            unit.head.hear(sender, payload, now)
                elif now == unit.timer:
                    unit.timer, woken = math.inf, core.wakeups
                    if core.due <= now and (state := core.tick(now)):
                        self._publish(unit, state)
                    self.wakeups += core.wakeups - woken
                    if unit.planning_s is not None:
                        self._plan_laps(unit, core, unit.planning_s)
                self._after(unit)
        self.now = end

    def _plan_laps(self, unit: Unit, core: Negotiator, takes_s: float) -> None:
        """Stand in for a node's planning thread."""
        if request := core.lap_request():

            def hand_in() -> None:
                core.take_laps(request.work_out(), self.now)
                self._after(unit)

            self.later(takes_s, hand_in)

    def _publish(self, unit: Unit, state: State) -> None:
        if not self.broker_up:
            return
        self.messages += 1
        network, random, sender = self.network, self.rng.random, unit.model.camera
        if unit.head:
            unit.head.annotate(state, self.now)
            unit.head.retained = state
        self.on_publish(sender, state, self.now)
        for other in unit.neighbours:
            if unit in other.deaf_to or random() < network.loss:
                continue
            at = self.now + network.latency_s * (0.5 + random())
            if network.repeat and random() < network.repeat:
                again = at + LATE_S * random()
                heappush(self._events, (again, next(self._order), other, sender, state))
            if network.reorder and random() < network.reorder:
                at += LATE_S * random()
            heappush(self._events, (at, next(self._order), other, sender, state))

    def _after(self, unit: Unit) -> None:
        """Set the camera's timer, look for a gap, and keep the record."""
        core, reaches, lap_s = unit.core, None, 0.0
        if core and not unit.frozen:
            if (due := core.due) < unit.timer:
                unit.timer = max(due, self.now)
                heappush(self._events, (unit.timer, next(self._order), unit, "", None))
            sides = core.sides
            for edge, other, most_m in unit.borders:
                if (
                    other.core
                    and (m := sides[edge].reach_m + other.core.sides[edge].reach_m) < most_m
                ):
                    self.gaps += 1
                    self.first_gap = self.first_gap or CoverLapse(self.now, edge, most_m - m)
            if core.reason is None:
                reaches, lap_s = [side.reach_m for side in sides.values()], core.lap_s
        if not unit.timeline or reaches != unit.timeline[-1][1]:
            unit.timeline.append((self.now, reaches))
            if unit.head:
                reach_m = core.reach_m if core and reaches is not None else None
                unit.head.follow(self.now, reach_m, unit.frozen)
        if lap_s != unit.lap_s:
            self._over += (lap_s > self._goal_s) - (unit.lap_s > self._goal_s)
            self.reached = None if self._over else self.reached or (self.now, self.wakeups)
            unit.lap_s = lap_s

    # What can happen to a fleet.

    def start(
        self, camera: str, boots: int = 0, positions: Mapping[str, float] | None = None
    ) -> None:
        unit = self.units[camera]
        deferred = unit.planning_s is not None
        unit.core = Negotiator(
            unit.model, self._policy, self.rng, self.now, boots, positions, deferred
        )
        unit.frozen, unit.timer = False, math.inf
        if unit.head:
            unit.head.boot(self.now, self.broker_up)
            unit.head.follow(self.now, unit.core.reach_m, frozen=False)
        unit.core.set_link(self.broker_up, self.now)
        self.set_reason(camera, None)

    def stop(self, camera: str, will: bool) -> None:
        """A kill, which the broker reports, or a power cut, which nobody does."""
        unit = self.units[camera]
        unit.core = None
        self._after(unit)
        if will:
            self.later(self.network.latency_s, lambda: self.send_will(camera))

    def send_will(self, camera: str) -> None:
        for other in self.units[camera].neighbours:
            if other.core and self.broker_up and self.rng.random() >= self.network.loss:
                other.core.lose(camera, self.now)
                self._after(other)

    def set_frozen(self, camera: str, frozen: bool) -> None:
        unit = self.units[camera]
        unit.frozen, unit.timer = frozen, math.inf
        self._after(unit)

    def set_reason(self, camera: str, reason: str | None) -> None:
        unit = self.units[camera]
        if unit.core:
            unit.core.set_reason(reason, self.now)
            self._after(unit)

    def set_slowdown(self, camera: str, factor: float) -> None:
        """Only negotiation learns of it: a simulated head keeps to its planned pace."""
        unit = self.units[camera]
        if unit.core:
            unit.core.set_slowdown(factor, self.now)
            self._after(unit)

    def set_model(self, camera: str, model: LapModel) -> None:
        unit = self.units[camera]
        if unit.core:
            unit.core.set_model(model, self.now)
            self._after(unit)

    def set_broker(self, up: bool) -> None:
        if up and not self.broker_up:
            self.outages[-1] = (self.outages[-1][0], self.now)
        elif self.broker_up and not up:
            self.outages.append((self.now, math.inf))
        self.broker_up = up
        for unit in self.units.values():
            if unit.core:
                unit.core.set_link(up, self.now)
                self._after(unit)

    def set_deaf(self, camera: str, to: str, deaf: bool) -> None:
        deaf_to = self.units[camera].deaf_to
        (deaf_to.add if deaf else deaf_to.discard)(self.units[to])

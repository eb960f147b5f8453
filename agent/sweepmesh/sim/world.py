"""A fleet of real negotiators, with a clock, a network and failures of our own making.

On a site with needs, each lap here is a load: see `plan/optimum.py`.

Whenever a camera's ground changes, it checks that the two reaches on each of its strips meet, and
that any standby ground which it has given back is another camera's.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count
from random import Random
from typing import NamedTuple

from sweepmesh.mqtt.messages.state import State
from sweepmesh.partition.level.rules import Policy
from sweepmesh.partition.negotiator import SILENCE_S, Negotiator
from sweepmesh.partition.standby import Standby
from sweepmesh.sim.heads import SimulatedHead
from sweepmesh.sim.standby_check import Cover, StandbyCheck
from sweepmesh.site.intervals import TOLERANCE_M, Stretch
from sweepmesh.site.laps import LapModel
from sweepmesh.site.model import Site
from sweepmesh.sweep.routes.route import RoutePlanner

LATE_S = 2.0  # the most that a reordered or repeated message is held back


@dataclass(frozen=True)
class Network:
    latency_s: float = 0.002  # each message takes from half to one and a half times this
    loss: float = 0.0
    repeat: float = 0.0
    reorder: float = 0.0


class Change(NamedTuple):
    """A camera's ground from some time on."""

    time_s: float
    reaches: list[float] | None  # in the order of its spans; None while it does not patrol
    extra: Sequence[Stretch] = ()


@dataclass(eq=False)
class Unit:
    """One camera. `core` is None while it is off."""

    model: LapModel
    core: Negotiator | None = None
    head: SimulatedHead | None = None  # without one, only the negotiation is simulated
    planner: RoutePlanner | None = None  # without one, it takes no extra ground
    standby: Standby | None = None
    started_at: float = 0.0
    lost: bool = False  # it is off for good
    frozen: bool = False
    planning_s: float | None = None  # how long it takes to work out laps; None is at once
    lap_s: float = 0.0  # nothing while it does not sweep
    timer: float = math.inf
    # Those that hear its states: its neighbours, and the other keepers of its ground.
    listeners: list["Unit"] = field(default_factory=list)
    neighbours: set[str] = field(default_factory=set)
    # Each shared strip, its far end, and the metres that the two can sweep between them.
    borders: list[tuple[str, "Unit", float]] = field(default_factory=list)
    deaf_to: set["Unit"] = field(default_factory=set)
    reaches: list[float] | None = None  # in the order of its spans, even while it is out
    extra: list[Stretch] = field(default_factory=list)
    timeline: list[Change] = field(default_factory=lambda: [Change(0.0, None)])


@dataclass(frozen=True)
class CoverLapse:
    time_s: float
    edge: str  # the strip's key, under the name that it has in JSON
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
        self.standby_check: StandbyCheck | None = None
        self._result: str | None = None  # the survey's id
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
            unit.listeners = list(dict.fromkeys(other for _, other, _ in unit.borders))
            unit.neighbours = {other.model.camera for other in unit.listeners}

    def add_standbys(self, site: Site, planners: Mapping[str, RoutePlanner]) -> None:
        """From their next start, cameras cover the survey's standby runs."""
        if not (site.survey and site.survey.standby):
            return
        unaware_s = SILENCE_S + LATE_S + 1.5 * self.network.latency_s
        lengths_m = {strip.key: strip.length_m for strip in site.strips}
        self.standby_check = StandbyCheck(site.survey.standby, lengths_m, unaware_s)
        self._result = site.survey.result_id
        for camera, unit in self.units.items():
            unit.planner = planners[camera]
            for keeper in self._new_standby(unit.planner).cameras:
                if keeper not in unit.neighbours:
                    self.units[keeper].listeners.append(unit)

    def _new_standby(self, planner: RoutePlanner) -> Standby:
        standby = Standby(planner.camera.id, self.now)
        standby.set_site(planner.site, 0, [], self.now)
        standby.set_link(self.broker_up, self.now)
        return standby

    @property
    def worst_lap_s(self) -> float:
        return max(unit.lap_s for unit in self.units.values())

    @property
    def worst_bound_s(self) -> float:
        """The longest lap on the straight lines that rules `level` and `paper` work with."""
        bounds_s = [
            unit.core.model.bound_s(sum(reaches))
            for unit in self.units.values()
            if unit.core and (reaches := unit.timeline[-1].reaches) is not None
        ]
        return max(bounds_s, default=0.0)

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
                        self._deliver(unit, core, sender, payload)
                elif now == unit.timer:
                    self._tick(unit, core)
                self._after(unit)
        self.now = end

    def _deliver(self, unit: Unit, core: Negotiator, sender: str, state: State) -> None:
        if sender in unit.neighbours:
            core.receive(sender, state, self.now)
        if unit.head:
            unit.head.hear(sender, state, self.now)
        if unit.standby:
            unit.standby.hear(sender, state, self.now)

    def _tick(self, unit: Unit, core: Negotiator) -> None:
        unit.timer, woken = math.inf, core.wakeups
        if unit.standby and unit.planner and unit.standby.tick(self.now):
            core.set_model(unit.planner.model_with(unit.standby.extra), self.now)
            self._note_ground(unit)  # the head must have it before a state says so
        if core.due <= self.now and (state := core.tick(self.now)):
            self._publish(unit, state)
        self.wakeups += core.wakeups - woken
        if unit.planning_s is not None:
            self._plan_laps(unit, core, unit.planning_s)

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
        if unit.standby:
            state.result, state.uptime_s = self._result, self.now - unit.started_at
        if unit.head:
            unit.head.annotate(state, self.now)
            unit.head.retained = state
        self.on_publish(sender, state, self.now)
        for other in unit.listeners:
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
        core, lap_s = unit.core, 0.0
        if core and not unit.frozen:
            due = min(core.due, unit.standby.due) if unit.standby else core.due
            if due < unit.timer:
                unit.timer = max(due, self.now)
                heappush(self._events, (unit.timer, next(self._order), unit, "", None))
            if core.reason is None:
                lap_s = core.lap_s
        self._note_ground(unit)
        if lap_s != unit.lap_s:
            self._over += (lap_s > self._goal_s) - (unit.lap_s > self._goal_s)
            self.reached = None if self._over else self.reached or (self.now, self.wakeups)
            unit.lap_s = lap_s

    def _note_ground(self, unit: Unit) -> None:
        core = None if unit.frozen else unit.core
        reaches = [side.reach_m for side in core.sides.values()] if core else None
        extra = unit.standby.extra if unit.standby else unit.extra
        swept = reaches if core and core.reason is None else None
        if (reaches, extra) == (unit.reaches, unit.extra) and swept == unit.timeline[-1].reaches:
            return
        unit.reaches, unit.extra = reaches, extra
        unit.timeline.append(Change(self.now, swept, extra))
        if core:
            self._check_reaches(unit, core)
        if unit.head or self.standby_check:
            self._hand_on(unit, Cover(core.reach_m, extra) if core and swept is not None else None)

    def _hand_on(self, unit: Unit, cover: Cover | None) -> None:
        """Tell the head and the check of standby ground what a camera covers now, if anything."""
        camera, check = unit.model.camera, self.standby_check
        if unit.head:
            unit.head.follow(self.now, cover and cover.reach_m, unit.extra, unit.frozen)
        if check and cover:
            for strip, metres in check.change(camera, cover, self.now).items():
                self._count_gap(strip, metres)
        elif check:
            check.stop(camera, self.now)

    def _check_reaches(self, unit: Unit, core: Negotiator) -> None:
        for strip, other, most_m in unit.borders:
            if other.core:
                covered_m = core.sides[strip].reach_m + other.core.sides[strip].reach_m
                if covered_m < most_m:
                    self._count_gap(strip, most_m - covered_m)

    def _count_gap(self, strip: str, metres: float) -> None:
        self.gaps += 1
        self.first_gap = self.first_gap or CoverLapse(self.now, strip, metres)

    # What can happen to a fleet.

    def start(
        self, camera: str, boots: int = 0, positions: Mapping[str, float] | None = None
    ) -> None:
        unit = self.units[camera]
        deferred = unit.planning_s is not None
        unit.core = Negotiator(
            unit.model, self._policy, self.rng, self.now, boots, positions, deferred
        )
        unit.frozen, unit.timer, unit.started_at = False, math.inf, self.now
        unit.reaches, unit.extra = None, []
        if self.standby_check and unit.planner:
            self.standby_check.stop(camera, self.now)
            unit.standby = self._new_standby(unit.planner)
        if unit.head:
            unit.head.boot(self.now, self.broker_up)
        unit.core.set_link(self.broker_up, self.now)
        self.set_reason(camera, None)

    def stop(self, camera: str, will: bool) -> None:
        """A kill, which the broker reports, or a power cut, which nobody does."""
        unit = self.units[camera]
        unit.core = None
        self._after(unit)
        if will:
            self.later(self.network.latency_s, lambda: self.send_will(camera))

    def lose(self, camera: str) -> None:
        """Kill it for good."""
        self.units[camera].lost = True
        self.stop(camera, will=True)

    def send_will(self, camera: str) -> None:
        for other in self.units[camera].listeners:
            if other.core and self.broker_up and self.rng.random() >= self.network.loss:
                if camera in other.neighbours:
                    other.core.lose(camera, self.now)
                if other.head:
                    other.head.lose(camera, self.now)
                if other.standby:
                    other.standby.lose(camera, self.now)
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
                if unit.standby:
                    unit.standby.set_link(up, self.now)
                self._after(unit)

    def set_deaf(self, camera: str, to: str, deaf: bool) -> None:
        deaf_to = self.units[camera].deaf_to
        (deaf_to.add if deaf else deaf_to.discard)(self.units[to])

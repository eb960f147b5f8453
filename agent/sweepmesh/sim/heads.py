"""Each camera's real patrol and its exchange of ages, on the simulator's clock."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sweepmesh.mqtt.messages.state import State
from sweepmesh.partition.first_visits import FirstVisits
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.strips import Run
from sweepmesh.sweep.motion.moves import Move
from sweepmesh.sweep.patrol.age_exchange import AgeExchange
from sweepmesh.sweep.patrol.patrol import Patrol
from sweepmesh.sweep.routes.route import RoutePlanner

_TICK_S = 0.25  # as often as a pilot reports
_MOST_STEPS_TO_STEADY = 80  # ten laps: a patrol that needs more is starving something


class Sweep(NamedTuple):
    """The part of a move that a head made."""

    began_s: float  # when the move's own time was 0
    move: Move
    from_s: float
    to_s: float
    seen: tuple[Stretch, ...]


class SimulatedHead:
    """It follows its patrol exactly, and keeps a log of every move that saw ground."""

    def __init__(self, planner: RoutePlanner) -> None:
        self.planner = planner
        self.sweeps: list[Sweep] = []
        self.retained: State | None = None  # its last state, as the broker keeps it
        self._patrol = Patrol(planner)
        self._exchange = AgeExchange(self._patrol)
        self._sweeping = False
        self._held = False
        self._reach_m: Mapping[str, float] = {}
        self._extra: Sequence[Stretch] = ()
        self._visits = FirstVisits() if planner.site.has_needs else None

    def boot(self, now: float, broker_up: bool) -> None:
        """A new process, which knows only what the broker has kept."""
        self.catch_up(now)
        self._patrol = Patrol(self.planner, self._patrol.pose, now)
        self._exchange = AgeExchange(self._patrol)
        self._held = False
        self._visits = self._visits and FirstVisits()
        if broker_up and self.retained:
            self._exchange.recall(self.retained.edges, now, None, self.retained.extra)

    def follow(
        self,
        now: float,
        reach_m: Mapping[str, float] | None,
        extra: Sequence[Stretch] = (),
        frozen: bool = False,
    ) -> None:
        """From now on it sweeps these reaches and this extra ground; or, with None, nothing."""
        self.catch_up(now)
        self._sweeping = reach_m is not None
        if reach_m is not None:
            self._reach_m, self._extra = reach_m, extra
            if self._visits:
                ground = self.planner.ground
                self._visits.assign([*map(ground.in_view, ground.at(reach_m, extra))])
            self._assign()
            if self._held:
                self._patrol.resume()
        elif self._visits and not frozen:
            self._visits.went_out()
        self._held = reach_m is None and (self._held or not frozen)

    def _assign(self) -> None:
        """With needs, it keeps ground that it gave away until the taker has seen it."""
        leaving = self._visits.leaving if self._visits else []
        self._patrol.assign(self._reach_m, [*self._extra, *leaving])

    def replay(self, timeline: Iterable[tuple[float, list[float] | None, object]]) -> None:
        """Follow a record of reaches, afterwards, knowing only what this head saw itself."""
        strips = [span.strip for span in self.planner.model.spans]
        for now, reaches, _ in timeline:
            self.follow(now, None if reaches is None else dict(zip(strips, reaches, strict=True)))

    def annotate(self, state: State, now: float) -> None:
        self.catch_up(now)
        self._exchange.annotate(state, now, list(self._extra))
        if self._visits:
            state.unvisited = [Run(*stretch) for stretch in self._visits.unvisited]

    def hear(self, sender: str, state: State, now: float) -> None:
        self._exchange.hear(sender, state, now)
        self._await(sender, [] if state.reason else state.unvisited, now)

    def lose(self, camera: str, now: float) -> None:
        self._await(camera, [], now)

    def _await(self, camera: str, unvisited: Sequence[Run], now: float) -> None:
        if self._visits:
            self.catch_up(now)
            self._visits.hear(camera, [Stretch.between(*run) for run in unvisited])
            if self._sweeping:
                self._assign()

    def catch_up(self, now: float) -> None:
        patrol = self._patrol
        while self._sweeping and patrol.now < now - 1e-9:
            self._run(min(now - patrol.now, max(_TICK_S, patrol.lap_s / 40)))
        patrol.now = max(patrol.now, now)

    def _run(self, seconds: float) -> None:
        for move, from_s, to_s in self._patrol.run(seconds):
            began_s, last = self._patrol.now - to_s, self.sweeps[-1] if self.sweeps else None
            if last and last.move is move and abs(last.began_s - began_s) < 1e-6:
                from_s = self.sweeps.pop().from_s
            if to_s > from_s and (seen := move.seen(from_s, to_s)):
                self.sweeps.append(Sweep(began_s, move, from_s, to_s, seen))
                if self._visits:
                    self._visits.saw(seen)
        self._patrol.confirm()

    def run_on(self, now: float, times_s: list[float]) -> None:
        """Go on alone after the fleet has come to rest, until two laps after each of these times.

        Laps between those are passed over: another camera's lap may be a million times as long.
        """
        self.catch_up(now)
        patrol = self._patrol
        if not self._sweeping:
            return
        self._patrol.assign(self._reach_m, self._extra)  # nobody will now say that it may let go
        for _ in range(_MOST_STEPS_TO_STEADY):
            if patrol.steady:
                break
            self._run(self._step_s(now))
        for time_s in sorted([now, *times_s]):
            while patrol.now < time_s + 2 * patrol.lap_s:
                if patrol.steady:
                    idle_laps = math.floor((time_s - patrol.now) / patrol.lap_s) - 1
                    patrol.now += max(idle_laps, 0) * patrol.lap_s
                self._run(patrol.lap_s if patrol.steady else self._step_s(now))

    def _step_s(self, since_s: float) -> float:
        """An eighth of a lap, or less if the route that it is about to join is far shorter.

        The present move may be broken off for that route, so steps along it grow only by doubling.
        """
        patrol = self._patrol
        along_move_s = min(patrol.left_s, patrol.now - since_s)
        return min(patrol.lap_s / 8, max(along_move_s, patrol.wanted.lap_s / 8, _TICK_S))

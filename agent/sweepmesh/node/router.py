"""Plans a camera's routes off the event loop. The head keeps to its old route meanwhile."""

import asyncio
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from sweepmesh.partition.first_visits import FirstVisits
from sweepmesh.site.intervals import Stretch
from sweepmesh.site.laps import LapModel
from sweepmesh.sweep.routes.route import Route, RoutePlanner

_GATHER_S = 0.02  # changes come in bursts, and only the last route of a burst is followed
_SHIFT_M = 1.0  # while no reach has moved further than this, the route may wait for `_SHIFT_S`
_SHIFT_S = 0.5
# A neighbour that has restarted is usually agreed with by then. It covers the strip meanwhile.
JOINING_S = 0.25
_SLOWDOWN_STEP = 1.05  # a route allows for this much more slowdown than has been measured


class Trial(NamedTuple):
    """What a camera tours only to find out whether its pictures are back."""

    looks: tuple[str, ...] = ()  # it visits these whatever its reaches
    out: bool = False  # it covers nothing, and tours its home looks too


NO_TRIAL = Trial()


@dataclass(frozen=True)
class Assignment:
    """What a camera is to cover: its reaches and its extra ground, less what it declines."""

    planner: RoutePlanner
    reach_m: Mapping[str, float]  # a strip that is not named is covered to its limit
    extra: Sequence[Stretch] = ()
    declined: Sequence[Stretch] = ()
    leaving: Sequence[Stretch] = ()  # it has given this away, so it is in no lap that it trades on
    slowdown: float = 1.0  # of its moves; only on a site with needs, where it changes the route
    trial: Trial = NO_TRIAL

    @property
    def ground(self) -> list[Stretch]:
        return self.planner.ground.at(self.reach_m, self.extra, self.declined)

    @cached_property
    def covered_extra(self) -> list[Stretch]:
        """The part of `extra` that the camera can cover and does not decline."""
        if not self.extra:
            return []
        return self.planner.plan_lazily(self.reach_m, self.extra, self.declined).extra

    @property
    def _model_inputs(self) -> object:
        return self.planner, self.extra, self.declined, self.trial.looks

    def plan(self, earlier: "Planned | None" = None) -> "Planned":
        """This can take seconds."""
        # It counts as extra ground, so that no trade of cuts can seem to save that visit.
        retried = self.planner.runs_of(self.trial.looks)
        if earlier and earlier.assignment._model_inputs == self._model_inputs:
            model = earlier.model
        else:
            model = self.planner.model_with([*self.extra, *retried], self.declined)
        if self.trial.out:
            return Planned(self, self.planner.plan_trial(self.trial.looks), model)
        beyond = [*self.extra, *self.leaving, *retried]
        route = self.planner.plan(
            self.reach_m, beyond, self.declined, self.slowdown, self.trial.looks
        )
        return Planned(self, route, model)


@dataclass(frozen=True)
class Planned:
    assignment: Assignment
    route: Route
    model: LapModel  # it counts the extra ground


class Router:
    """`on_planned` gets each new route. `run` plans them, for as long as it runs."""

    def __init__(
        self, first: Planned, executor: Executor, on_planned: Callable[[Planned], None]
    ) -> None:
        self._executor, self._on_planned = executor, on_planned
        self._changed = asyncio.Event()
        self._joining = False
        self.start_from(first)

    @property
    def unvisited(self) -> list[Stretch]:
        return self._visits.unvisited if self._visits else []

    def set_reaches(self, reach_m: Mapping[str, float], joining: bool) -> None:
        self._joining = joining
        if reach_m != self.wanted.reach_m:
            self._want(replace(self.wanted, reach_m=reach_m))

    def set_extra(self, extra: Sequence[Stretch]) -> None:
        self._want(replace(self.wanted, extra=extra))

    def set_declined(self, declined: Sequence[Stretch], trial: Trial = NO_TRIAL) -> None:
        self._want(replace(self.wanted, declined=declined, trial=trial))

    def set_slowdown(self, factor: float) -> None:
        """`factor` is as the pilot measures it. A measure that only wavers changes no route."""
        if self.wanted.planner.site.has_needs:
            needed, allowed = self.planned.route.move_slowdown(factor), self.wanted.slowdown
            if needed > allowed or needed < allowed / _SLOWDOWN_STEP**2 or needed == 1 < allowed:
                slowdown = round(needed * _SLOWDOWN_STEP, 2) if needed > 1 else 1.0
                self._want(replace(self.wanted, slowdown=slowdown))

    def start_from(self, planned: Planned, visited: Sequence[Stretch] = ()) -> None:
        """The head now follows this route, which is the first of its revision of the site."""
        self.planned = planned
        self._visits = FirstVisits(visited) if planned.route.planner.site.has_needs else None
        self._want(planned.assignment)

    def saw(self, swept: Sequence[Stretch]) -> None:
        if self._visits:
            self._visits.saw(swept)

    def went_out(self) -> None:
        if self._visits:
            self._visits.went_out()
            self._follow_visits(self._visits)

    def hear(self, camera: str, unvisited: Sequence[Stretch]) -> None:
        if self._visits:
            self._visits.hear(camera, unvisited)
            self._follow_visits(self._visits)

    def _want(self, assignment: Assignment) -> None:
        self.wanted = assignment
        self._changed.set()
        if self._visits:
            self._visits.assign([*map(assignment.planner.ground.in_view, assignment.ground)])
            self._follow_visits(self._visits)

    def _follow_visits(self, visits: FirstVisits) -> None:
        if visits.leaving != list(self.wanted.leaving):
            self.wanted = replace(self.wanted, leaving=visits.leaving)
            self._changed.set()

    def _is_small_shift(self) -> bool:
        """Cuts that are being levelled move a little at a time, and many times a second."""
        old, new = self.planned.assignment, self.wanted
        return replace(old, reach_m=new.reach_m) == new and all(
            abs(reach_m - old.reach_m.get(strip, math.inf)) <= _SHIFT_M
            for strip, reach_m in new.reach_m.items()
        )

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            await self._changed.wait()
            await asyncio.sleep(_GATHER_S)
            if self._joining:
                await asyncio.sleep(JOINING_S)
            elif self._is_small_shift():
                await asyncio.sleep(min(self.planned.route.lap_s / 40, _SHIFT_S))
            self._changed.clear()
            earlier, wanted = self.planned, self.wanted
            if wanted != earlier.assignment:
                planned = await loop.run_in_executor(self._executor, wanted.plan, earlier)
                if self.planned is earlier:  # or else a push has overtaken it
                    self.planned = planned
                    self._on_planned(planned)

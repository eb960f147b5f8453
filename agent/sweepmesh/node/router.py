"""Plans a camera's routes off the event loop. The head keeps to its old route meanwhile."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property

from sweepmesh.site.intervals import Stretch
from sweepmesh.site.laps import LapModel
from sweepmesh.sweep.routes.route import Route, RoutePlanner

_GATHER_S = 0.02  # cuts move in bursts, and only the last route of a burst is followed
# A neighbour that has restarted is usually agreed with by then. It covers the strip meanwhile.
JOINING_S = 0.25


@dataclass(frozen=True)
class Assignment:
    """What a camera is to cover: its reaches and its extra ground, less what it declines."""

    planner: RoutePlanner
    reach_m: Mapping[str, float]  # a strip that is not named is covered to its limit
    extra: Sequence[Stretch] = ()
    declined: Sequence[Stretch] = ()

    @property
    def ground(self) -> list[Stretch]:
        return self.planner.ground.at(self.reach_m, self.extra, self.declined)

    @cached_property
    def covered_extra(self) -> list[Stretch]:
        """The part of `extra` that the camera can cover and does not decline."""
        if not self.extra:
            return []
        return self.planner.plan_lazily(self.reach_m, self.extra, self.declined).extra

    def plan(self, earlier: "Planned | None" = None) -> "Planned":
        """This can take seconds."""
        if earlier and replace(earlier.assignment, reach_m=self.reach_m) == self:
            model = earlier.model
        else:
            model = self.planner.model_with(self.extra, self.declined)
        return Planned(self, self.planner.plan(self.reach_m, self.extra, self.declined), model)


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
        self.planned = first
        self.wanted = first.assignment
        self._executor, self._on_planned = executor, on_planned
        self._changed = asyncio.Event()
        self._joining = False

    def set_reaches(self, reach_m: Mapping[str, float], joining: bool) -> None:
        self._joining = joining
        if reach_m != self.wanted.reach_m:
            self._want(replace(self.wanted, reach_m=reach_m))

    def set_extra(self, extra: Sequence[Stretch]) -> None:
        self._want(replace(self.wanted, extra=extra))

    def set_declined(self, declined: Sequence[Stretch]) -> None:
        self._want(replace(self.wanted, declined=declined))

    def start_from(self, planned: Planned) -> None:
        """The head now follows this route, which is of another revision of the site."""
        self.planned, self.wanted = planned, planned.assignment

    def _want(self, assignment: Assignment) -> None:
        self.wanted = assignment
        self._changed.set()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            await self._changed.wait()
            await asyncio.sleep(_GATHER_S)
            if self._joining:
                await asyncio.sleep(JOINING_S)
            self._changed.clear()
            earlier, wanted = self.planned, self.wanted
            if wanted != earlier.assignment:
                planned = await loop.run_in_executor(self._executor, wanted.plan, earlier)
                if self.planned is earlier:  # or else a push has overtaken it
                    self.planned = planned
                    self._on_planned(planned)

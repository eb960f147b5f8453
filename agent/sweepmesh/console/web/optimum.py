"""The best longest lap for the cameras that are sweeping, kept up to date off the event loop."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TypeVar

from sweepmesh.console.health.planned import lacks_survey
from sweepmesh.plan.optimum import plan_with
from sweepmesh.planning_thread import PlanningThread
from sweepmesh.site.laps import LapModel
from sweepmesh.site.model import Site
from sweepmesh.sweep.routes.route import lap_models

T = TypeVar("T")


class Optimum:
    """Both figures are None until they are known, and `now_s` also while nobody sweeps."""

    def __init__(self, site: Site) -> None:
        self.now_s: float | None = None
        self.full_s: float | None = None  # with every camera
        self._site = site
        self._solved: Site | None = None
        self._sweeping: frozenset[str] = frozenset(site.cameras)
        self._changed = asyncio.Event()
        self._changed.set()

    def planned_s(self, site: Site) -> float | None:
        """`full_s`, unless that is still of an earlier site."""
        return self.full_s if site is self._solved else None

    def follow(self, site: Site, sweeping: Iterable[str]) -> None:
        sweeping = frozenset(sweeping)
        if site is not self._site or sweeping != self._sweeping:
            self._site, self._sweeping = site, sweeping
            self._changed.set()

    async def run(self) -> None:
        modelled: Site | None = None
        models: Mapping[str, LapModel] = {}
        while True:
            await self._changed.wait()
            self._changed.clear()
            site, sweeping = self._site, self._sweeping
            if lacks_survey(site):
                self.now_s = self.full_s = None
                continue
            if site is not modelled:
                modelled, models = site, await _aside(partial(lap_models, site))
                self.full_s, self._solved = await _solve(site, models), site
            up = {camera: model for camera, model in models.items() if camera in sweeping}
            self.now_s = self.full_s if len(up) == len(models) else await _solve(site, up)


async def _aside(work: Callable[[], T]) -> T:
    """On a thread that gives way to the event loop, which under `up` runs the cameras too."""
    thread = PlanningThread("optimum")
    try:
        return await asyncio.get_running_loop().run_in_executor(thread, work)
    finally:
        thread.shutdown(wait=False)


async def _solve(site: Site, models: Mapping[str, LapModel]) -> float | None:
    # A plan times its laps only when it is asked for them, so that must be on the thread too.
    return await _aside(lambda: plan_with(site, models).worst_lap_s) if models else None

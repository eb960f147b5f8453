"""The event loop's side of the pilot: which head it flies, and what it reports."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress

from sweepmesh.heads.base import Head
from sweepmesh.heads.control.pilot import Pilot, PilotReport
from sweepmesh.heads.control.stillness import Stillness
from sweepmesh.heads.registry import create_head
from sweepmesh.mqtt.messages.view import View
from sweepmesh.sweep.optics.aim import Pose, fov_at
from sweepmesh.sweep.patrol.age_exchange import AgeExchange
from sweepmesh.sweep.patrol.patrol import PatrolSample
from sweepmesh.sweep.routes.route import RoutePlanner

WEDGED_S = 3.0  # with no report from a pilot that was flying


class Motion:
    """`port` overrides the site file's. `on_report` is called on the event loop."""

    def __init__(
        self, planner: RoutePlanner, port: str | None, on_report: Callable[[PilotReport], None]
    ) -> None:
        self.planner = planner
        self.report = PilotReport()
        self.reach_m: Mapping[str, float] = {}  # as last assigned
        self._port = port
        self._on_report = on_report
        self._pilot = self._make_pilot(planner, None)
        self._changing: asyncio.Task[None] | None = None

    def _make_pilot(self, planner: RoutePlanner, earlier: Pilot | None) -> Pilot:
        profile, settings = planner.camera.profile, planner.camera.settings
        port, folder = self._port or settings.port, planner.folder
        head = None if profile.ideal else create_head(profile, port, settings.driver, folder)

        def pass_on(report: PilotReport) -> None:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._reported, pilot, report)

        pilot = Pilot(planner, head, pass_on, earlier)
        pilot.assign({})
        return pilot

    def _reported(self, pilot: Pilot, report: PilotReport) -> None:
        if pilot is self._pilot:
            self.report = report
            self._on_report(report)

    def start(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._pilot.start()

    async def close(self, park: bool) -> None:
        if self._changing:
            await self._changing
        await asyncio.to_thread(self._pilot.close, park)

    @property
    def fault(self) -> str | None:
        if self.report.ready and time.monotonic() - self.report.at > WEDGED_S:
            return "The head's driver has stopped returning. Check the cable and the adapter."
        return self.report.fault

    @property
    def head(self) -> Head | None:
        """Only for the calls that any thread may make."""
        return self._pilot.head

    @property
    def stillness(self) -> Stillness:
        return self._pilot.stillness

    @property
    def held(self) -> Pose | None:
        return self._pilot.held

    def assign(self, reach_m: Mapping[str, float]) -> None:
        self.reach_m = reach_m
        self._pilot.assign(reach_m)

    def ages(self) -> AbstractContextManager[AgeExchange]:
        return self._pilot.ages()

    def hold(self, pose: Pose | None) -> Pose:
        return self._pilot.hold(pose)

    def resume(self) -> None:
        self._pilot.resume()

    def switch(self, planner: RoutePlanner) -> None:
        """Raises `InputError`, having changed nothing, if the planner's head cannot be set up."""
        if _head_of(planner) == _head_of(self.planner):
            self._pilot.set_planner(planner)
        else:
            old, self._pilot = self._pilot, self._make_pilot(planner, self._pilot)
            self.report = PilotReport()
            if old.held:
                self.hold(old.held)
            self._changing = asyncio.create_task(_swap_pilots(self._changing, old, self._pilot))
        self.planner = planner

    def view(self, sample: PatrolSample) -> View:
        x_m = y_m = z_m = None
        planner = self.planner
        if sample.path in planner.ground.lines and sample.along_m is not None:
            x_m, y_m, z_m = planner.ground.lines[sample.path].at(sample.along_m)
        elif ground := planner.mount.ground(sample.pose, planner.camera.foot.z_m):
            x_m, y_m, z_m = ground
        angles = (*sample.pose.angles, *planner.mount.direction(sample.pose))
        edge, along_m, swept = sample.path, sample.along_m, sample.swept
        if not planner.ground.surveyed:  # places count from our end, and extra ground has none
            swept = [stretch for stretch in swept if stretch.path in planner.ground.runs]
            edge, along_m = (edge, along_m) if edge in planner.ground.runs else (None, None)
        return View(
            1,
            *angles,
            sample.moving,
            edge,
            along_m,
            x_m,
            y_m,
            z_m,
            [*swept],
            sample.pose.zoom,
            fov_at(planner.camera.hfov_deg, sample.pose.zoom),
            sample.look,
        )


def _head_of(planner: RoutePlanner) -> object:
    return planner.camera.profile, planner.camera.settings.port, planner.camera.settings.driver


async def _swap_pilots(earlier: asyncio.Task[None] | None, old: Pilot, new: Pilot) -> None:
    """Two pilots must never hold one port."""
    if earlier:
        await earlier
    await asyncio.to_thread(old.close, False)
    new.start()

"""The event loop's side of the pilot: which head it flies, and what it reports."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

from sweepmesh.heads.base import Head
from sweepmesh.heads.control.pilot import PARK_S, Pilot, PilotReport
from sweepmesh.heads.control.stillness import Stillness
from sweepmesh.node.runtime import Runtime
from sweepmesh.sweep.optics.aim import Pose
from sweepmesh.sweep.patrol.age_exchange import AgeExchange
from sweepmesh.sweep.routes.route import Route, RoutePlanner

WEDGED_S = 3.0  # with no sign of life from a pilot, unless its head may take longer over a call


class Motion:
    """`port` overrides the site file's. `on_report` is called on the event loop."""

    def __init__(
        self,
        route: Route,
        port: str | None,
        on_report: Callable[[PilotReport], None],
        runtime: Runtime,
    ) -> None:
        self.report = PilotReport()
        self._head_inputs = _head_inputs(route.planner)
        self._port = port
        self._on_report = on_report
        self._runtime = runtime
        self._ended: dict[Pilot, asyncio.Event] = {}  # of each pilot that is being stepped
        self._pilot = self._make_pilot(route, None)
        self._changing: asyncio.Task[None] | None = None
        self._calls, self._silent_s = 0, 0.0  # the pilot's count, and for how long it has stood

    def _make_pilot(self, route: Route, earlier: Pilot | None) -> Pilot:
        planner = route.planner
        profile, settings = planner.camera.profile, planner.camera.settings
        head = None
        if not profile.ideal:
            port = self._port or settings.port
            head = self._runtime.create_head(
                profile, port, settings.driver, planner.folder, settings.snapshot_url
            )

        def pass_on(report: PilotReport) -> None:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._reported, pilot, report)

        pilot = Pilot(planner, head, pass_on, earlier, self._runtime.pilot_clock)
        pilot.hands_off = earlier.hands_off if earlier else True
        pilot.follow(route)
        return pilot

    def _reported(self, pilot: Pilot, report: PilotReport) -> None:
        if report.ended:
            self._ended.pop(pilot).set()
        if pilot is self._pilot and (report.crash or not report.ended):
            self.report, self._silent_s = report, 0.0
            self._on_report(report)

    def start(self) -> None:
        """The head is left alone until `set_hands_off` is told otherwise."""
        self._loop = asyncio.get_running_loop()
        self._fly(self._pilot)

    def _fly(self, pilot: Pilot) -> None:
        self._ended[pilot] = asyncio.Event()
        self._runtime.fly(pilot)

    async def close(self, park: bool) -> None:
        if self._changing:
            await self._changing
        await self._end(self._pilot, park)

    async def _end(self, pilot: Pilot, park: bool) -> None:
        pilot.end(park)
        if ended := self._ended.get(pilot):
            with suppress(TimeoutError):
                async with asyncio.timeout(PARK_S + _patience_s(pilot)):
                    await ended.wait()

    def set_hands_off(self, hands_off: bool) -> None:
        self._pilot.hands_off = hands_off

    def tick(self, awake_s: float, stalled_s: float) -> None:
        """Since the last tick this process has run for `awake_s`, and stood for `stalled_s`."""
        calls, self._calls = self._calls, self._pilot.calls
        self._silent_s = self._silent_s + awake_s if calls == self._calls else 0.0
        if stalled_s:
            self._pilot.excuse(stalled_s)

    @property
    def wedged(self) -> bool:
        """Whether the driver has spent longer in one call than any of its own timeouts allow."""
        return self._silent_s >= _patience_s(self._pilot)

    @property
    def fault(self) -> str | None:
        if self.report.ready and self.wedged and self.head:
            return f"The head has stopped answering. {self.head.link_advice}"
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

    def ages(self) -> AbstractContextManager[AgeExchange]:
        return self._pilot.ages()

    def hurrying(self) -> AbstractContextManager[None]:
        return self._pilot.hurrying()

    def hold(self, pose: Pose | None) -> Pose:
        return self._pilot.hold(pose)

    def resume(self) -> None:
        self._pilot.resume()

    def reclaim(self) -> None:
        self._pilot.reclaim()

    def follow(self, route: Route) -> None:
        """Raises `InputError`, having changed nothing, if the route's head cannot be set up."""
        if _head_inputs(route.planner) == self._head_inputs:
            self._pilot.follow(route)
            return
        old, self._pilot = self._pilot, self._make_pilot(route, self._pilot)
        self.report, self._head_inputs = PilotReport(), _head_inputs(route.planner)
        if old.held:
            self.hold(old.held)
        self._changing = asyncio.create_task(self._swap(self._changing, old, self._pilot))

    async def _swap(self, earlier: asyncio.Task[None] | None, old: Pilot, new: Pilot) -> None:
        """Two pilots must never hold one port."""
        if earlier:
            await earlier
        await self._end(old, park=False)
        self._fly(new)


def _head_inputs(planner: RoutePlanner) -> object:
    profile, settings = planner.camera.profile, planner.camera.settings
    return profile, settings.port, settings.driver, profile.is_fixed and settings.snapshot_url


def _patience_s(pilot: Pilot) -> float:
    return max(WEDGED_S, pilot.head.longest_call_s if pilot.head else 0.0)

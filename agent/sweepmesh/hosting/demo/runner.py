"""Puts the demo together, and takes it apart again."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sweepmesh.console.session import Console
from sweepmesh.console.state_folder import StateFolder
from sweepmesh.console.web.access import Access
from sweepmesh.console.web.server import Dashboard
from sweepmesh.console.web.tasks import TaskSupervisor
from sweepmesh.errors import InputError
from sweepmesh.hosting.broker import LocalBroker
from sweepmesh.hosting.demo.compound import with_quick_checks, with_shipped_survey
from sweepmesh.hosting.demo.emulated_camera import EmulatedCamera
from sweepmesh.hosting.demo.fault_injector import FaultInjector
from sweepmesh.hosting.demo.relay import MAX_RELAYS, Relay
from sweepmesh.hosting.demo.site_copy import write_site_copy
from sweepmesh.hosting.limits import MAX_CAMERAS, raise_process_limits
from sweepmesh.mqtt.transport.link import connected
from sweepmesh.plan import make_plan
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site
from sweepmesh.survey import with_survey

MAX_HEADS = 100  # an emulator doubles the descriptors that a camera takes
IDEAL_VIEWS_HZ = 250  # from all ideal cameras together: what one process carries with ease


@dataclass(frozen=True)
class RunningDemo:
    url: str  # of the page
    broker: str  # in words
    cameras: dict[str, EmulatedCamera]
    console: Console
    dashboard: Dashboard

    def status(self) -> dict[str, Any]:
        """What the agents have published, as any observer would see it."""
        return self.dashboard.status()

    def result(self) -> dict[str, Any]:
        """As `status`, but with an optimum even if the run was too short to have needed one."""
        status = self.status()
        if status["optimum_s"] is None:
            status["optimum_s"] = make_plan(self.console.fleet.site).worst_lap_s
        return status


def prepare_site(site: Site, progress: Callable[[int, int], None] | None = None) -> Site:
    """Refuse a site that is too large, and survey one that needs it."""
    _check_size(site)
    return _limit_view_rate(with_quick_checks(with_survey(with_shipped_survey(site), progress)))


@asynccontextmanager
async def running_demo(
    site: Site,
    broker: Broker | None,
    listener: socket.socket,
    supervisor: TaskSupervisor,
    state_dir: Path | None = None,
) -> AsyncIterator[RunningDemo]:
    """Takes a site from `prepare_site`. Its own broker, logins and ports are never used."""
    raise_process_limits()
    async with AsyncExitStack() as stack:
        own = None
        if broker is None:
            own = LocalBroker()
            stack.push_async_callback(own.stop)
            await own.start()
            broker = Broker(own.url)
        async with connected(broker, [], lambda *_: None, "demo"):
            pass  # agents would wait for ever, but a mistyped --broker should be an error

        cameras: dict[str, EmulatedCamera] = {}
        stack.push_async_callback(_close, cameras)
        for camera in site.cameras:
            # Through a relay, TLS would find the wrong name on the broker's certificate.
            relay = None if broker.tls or len(site.cameras) > MAX_RELAYS else Relay(broker)
            dialled = await relay.start() if relay else broker
            cameras[camera] = EmulatedCamera(site, camera, dialled, relay, supervisor.ended)
        go = asyncio.Event()  # or the first cameras would take the slower ones for dead
        await asyncio.gather(*(emulated.start(go) for emulated in cameras.values()))
        console, access = Console(site, broker), Access()
        copy = write_site_copy(site, broker, Path(stack.enter_context(TemporaryDirectory())))
        dashboard = Dashboard(console, access, FaultInjector(console, cameras, own), site_file=copy)
        await stack.enter_async_context(dashboard.serving(listener, supervisor))
        go.set()
        folder = StateFolder(state_dir or Path(stack.enter_context(TemporaryDirectory())))
        await stack.enter_async_context(supervisor.running(dashboard.record(folder)))
        words = f"{own.name} at {own.url}" if own else broker.url
        yield RunningDemo(access.url(listener.getsockname()[1]), words, cameras, console, dashboard)


async def _close(cameras: dict[str, EmulatedCamera]) -> None:
    await asyncio.gather(*(emulated.close() for emulated in cameras.values()))


def _limit_view_rate(site: Site) -> Site:
    """On a large site, ideal cameras tell less often where they look. Their laps are the same."""
    most_hz = max(IDEAL_VIEWS_HZ / len(site.cameras), 1.0)
    cameras = dict(site.cameras)
    for name, camera in cameras.items():
        stepping = camera.settings.pattern == "step"  # its lap depends on the rate
        if camera.profile.ideal and camera.profile.update_hz > most_hz and not stepping:
            profile = camera.profile.model_copy(update={"update_hz": most_hz})
            cameras[name] = replace(camera, profile=profile)
    periods = {name: _limit_view_rate(during) for name, during in site.periods.items()}
    return replace(site, cameras=cameras, periods=periods)


def _check_size(site: Site) -> None:
    heads = sum(not camera.profile.ideal for camera in site.cameras.values())
    for count, limit, what in (
        (len(site.cameras), MAX_CAMERAS, "cameras"),
        (heads, MAX_HEADS, "heads to emulate"),
    ):
        if count > limit:
            remedy = "Use `sweepmesh simulate` for a site of this size."
            raise InputError(site.source, f"has {count} {what}; the demo runs {limit}. {remedy}")

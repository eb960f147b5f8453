"""The agents that one `up` runs, which follow the cameras that a push adds or removes."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from sweepmesh.console.state_folder import StateFolder
from sweepmesh.errors import InputError, shown
from sweepmesh.heads.registry import driver_class, driver_settings
from sweepmesh.hosting.hosted_agent import HostedAgent
from sweepmesh.hosting.limits import MAX_CAMERAS
from sweepmesh.hosting.up.logins import Logins
from sweepmesh.hosting.up.surveys import Surveys
from sweepmesh.node.agent import Agent
from sweepmesh.node.revisions.push_copies import copies_in
from sweepmesh.node.revisions.saved import restore
from sweepmesh.node.runtime import Runtime
from sweepmesh.site.model import Camera, Site
from sweepmesh.survey.shipped import folders_of

_FOLLOW_S = 1.0
_SETUP_S = 0.5  # the longest that one camera's slow start may hold up the next


def choose_cameras(site: Site, typed: Sequence[str]) -> list[str]:
    """Those that were named, or else all. In the site's order."""
    named = {site.camera(camera_id).id for camera_id in typed}
    cameras = [camera_id for camera_id in site.cameras if camera_id in named or not named]
    if len(cameras) > MAX_CAMERAS:
        raise InputError(
            site.source,
            f"has {len(cameras)} cameras to run; one `up` runs {MAX_CAMERAS}. "
            "Share them among several with --camera.",
        )
    return cameras


class Agents:
    """`named` are the ids from --camera. Without any, every camera of the site is ours."""

    def __init__(
        self, installed: Site, named: Sequence[str], logins: Logins, state: StateFolder
    ) -> None:
        self.hosted: dict[str, HostedAgent] = {}
        self.site, self.revision = installed, 0  # the newest that any of our cameras has taken
        self._installed = installed
        self._named = set(choose_cameras(installed, named)) if named else set()
        self._logins = logins
        self._folders = folders_of(installed, logins.console)
        self._state = state
        self.surveys = Surveys(state.path, self._folders)

    def _ours(self, site: Site) -> list[str]:
        cameras = [name for name in site.cameras if name in self._named or not self._named]
        return cameras[:MAX_CAMERAS]

    async def start(self) -> None:
        """Raises `InputError` if not one camera can be set up."""
        # A camera that a push has removed may have no head any more, or another camera's.
        await asyncio.to_thread(self._recall_revision)
        await asyncio.to_thread(self._keep_survey)
        for camera_id in self._ours(self.site):
            await self._add(camera_id)
        if self.hosted and all(each.setup_error for each in self.hosted.values()):
            raise InputError(self._installed.source, "No camera can start. The log says why.")

    def _recall_revision(self) -> None:
        for camera_id in self._ours(self._installed):
            site, revision = self._restore(self._installed, camera_id)
            if revision > self.revision:
                self.site, self.revision = site, revision

    def _keep_survey(self) -> None:
        """Blocks. A part whose whole is nowhere to be found is not worth a search here."""
        site = self.site
        if site.survey and (whole := self.surveys.find_whole(site.survey)):
            self.surveys.keep(whole)

    def pushed_message(self) -> bytes | None:
        """Blocks. The message that brought `revision`, if one of our cameras has it."""
        copies = (copy for copy in copies_in(self._state.path) if copy.revision == self.revision)
        return next(filter(None, (copy.read() for copy in copies)), None)

    async def stop(self) -> None:
        await asyncio.gather(*(each.stop() for each in self.hosted.values()))

    async def follow_pushes(self) -> None:
        """For ever."""
        while True:
            await asyncio.sleep(_FOLLOW_S)
            running = {name: each.agent for name, each in self.hosted.items() if each.agent}
            for agent in running.values():
                if agent.revision > self.revision:
                    self.site, self.revision = agent.site.written, agent.revision
                    await asyncio.to_thread(self._keep_survey)
            ours = self._ours(self.site)
            for camera_id in ours:
                if camera_id not in self.hosted:
                    await self._add(camera_id)
            # A camera that was removed keeps its ground until the others have taken it on.
            if all(running[name].revision == self.revision for name in ours if name in running):
                await asyncio.gather(*map(self._remove, self.hosted.keys() - ours))

    async def _add(self, camera_id: str) -> None:
        """In turn: many set-ups at once would starve the agents that already run."""
        self.hosted[camera_id] = HostedAgent(camera_id, partial(self._boot, camera_id))
        self.hosted[camera_id].start()
        with suppress(TimeoutError):
            async with asyncio.timeout(_SETUP_S):
                await self.hosted[camera_id].tried.wait()

    async def _remove(self, camera_id: str) -> None:
        logging.info("Revision %d has no camera %s. Stopping it.", self.revision, camera_id)
        await self.hosted[camera_id].stop()
        del self.hosted[camera_id]
        self._state.release(camera_id)

    def _boot(self, camera_id: str, on_alive: Callable[[], None]) -> Agent:
        """Blocks. If the installed site lacks the camera or gets it wrong, a pushed one serves."""
        self._state.claim(camera_id)
        pushed = self.site
        try:
            return self._agent(self._installed, camera_id, on_alive)
        except InputError:
            if pushed is self._installed or camera_id not in pushed.cameras:
                raise
        return self._agent(self.surveys.whole_of(pushed), camera_id, on_alive)

    def _agent(self, site: Site, camera_id: str, on_alive: Callable[[], None]) -> Agent:
        site, revision = self._restore(site, camera_id)
        check_own_head(site, camera_id, self._ours(site))
        broker = self._logins.of_camera(camera_id)
        runtime = Runtime(under_up=True)
        return Agent(site, camera_id, broker, None, self._state.path, revision, on_alive, runtime)

    def _restore(self, site: Site, camera_id: str) -> tuple[Site, int]:
        return restore(site, camera_id, self._state.path, None, self._folders)


def check_own_head(site: Site, camera_id: str, ours: Sequence[str]) -> None:
    """A network camera would obey two agents, and both would claim their ground."""
    camera = site.cameras[camera_id]
    for earlier in (site.cameras[name] for name in ours[: ours.index(camera_id)]):
        if earlier.settings.port == camera.settings.port and _same_head(camera, earlier):
            raise InputError(
                site.source,
                f"gives it the same head as camera {shown(earlier.id)}. Give each its own port, "
                "or name the cameras of this machine with --camera.",
            )


def _same_head(camera: Camera, other: Camera) -> bool:
    """Of two on one port. A recorder or a servo board tells its heads apart by driver keys."""
    if camera.profile.is_fixed:  # nothing steers it, and one device may have several lenses
        return False
    if camera.profile.ideal or camera.profile.protocol != other.profile.protocol:
        return False
    if not (camera.settings.port or driver_class(camera.profile).default_port):
        return False
    mine = driver_settings(camera.profile, camera.settings.driver)
    try:
        return mine == driver_settings(other.profile, other.settings.driver)
    except InputError:
        return False

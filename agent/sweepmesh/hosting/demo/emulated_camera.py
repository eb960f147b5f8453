"""One camera of the demo: a real agent, on an emulated head."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from sweepmesh.heads.emulators import Emulator, start_emulator
from sweepmesh.heads.emulators.mounting import scene_of
from sweepmesh.hosting.demo.relay import Relay
from sweepmesh.hosting.hosted_agent import HostedAgent
from sweepmesh.node.agent import Agent
from sweepmesh.site.file.address import Broker
from sweepmesh.site.model import Site


class EmulatedCamera:
    """`on_end` gets the agent's task when that ends, which it should only do by `kill`.

    With a `relay`, `broker` is the relay's address, and a power cut is silent.
    """

    def __init__(
        self,
        site: Site,
        camera_id: str,
        broker: Broker,
        relay: Relay | None,
        on_end: Callable[[asyncio.Task[None]], None],
    ) -> None:
        camera = site.cameras[camera_id]
        self.head: Emulator[Any] | None = None
        if not camera.profile.ideal:
            profile = camera.profile.model_copy(update={"hfov_deg": camera.hfov_deg})
            self.head = start_emulator(profile, camera.settings.driver)
            self.head.scene = scene_of(site, camera)
        self.has_motor = not (camera.profile.ideal or camera.profile.is_fixed)
        self.relay = relay
        self.running = False
        self.jammed = False
        # The emulator's port overrides the site's, which is never opened.
        boot = partial(Agent, site, camera_id, broker, self.head.port if self.head else None)
        self._agent = HostedAgent(camera_id, lambda alive: boot(on_alive=alive), restarts=False)
        self._on_end = on_end
        self._switching = asyncio.Lock()  # two agents must never share the head

    async def start(self, go: asyncio.Event | None = None) -> None:
        """The first time, it returns once the agent is set up. That then waits for any `go`."""
        async with self._switching:
            if not self.running:
                if self.relay:
                    await self.relay.reset()
                self._agent.start(go).add_done_callback(self._on_end)
                self.running = True
                await self._agent.tried.wait()

    async def kill(self, silently: bool = False) -> None:
        """It says no goodbye. Unless it goes `silently`, the broker sends its last will at once."""
        async with self._switching:
            if silently and self.relay:
                self.relay.go_silent()
            await self._agent.kill()
            self.running = False

    def jam(self, jammed: bool) -> None:
        assert self.head
        self.head.jam(jammed)
        self.jammed = jammed

    async def close(self) -> None:
        await self.kill()
        if self.relay:
            await self.relay.close()
        if self.head:
            await asyncio.to_thread(self.head.close)

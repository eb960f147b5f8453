"""One agent among many in a process. This does for it what systemd does for a node."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress

from sweepmesh.errors import InputError
from sweepmesh.node.agent import Agent
from sweepmesh.planning_thread import PlanningThread

RESTART_S = (1.0, 30.0)  # the first wait and the longest
WATCHDOG_S = 30.0  # as in the node's unit
RETRY_SETUP_S = 5.0

Boot = Callable[[Callable[[], None]], Agent]  # makes an agent, given its `on_alive`. It may block.


class HostedAgent:
    """An agent that crashes, wedges or cannot be set up is logged and started again.

    Without `restarts`, its failure ends the task that `start` returns.
    """

    def __init__(self, camera_id: str, boot: Boot, restarts: bool = True) -> None:
        self.agent: Agent | None = None  # while one runs
        self.setup_error: InputError | None = None  # why the latest start made no agent
        self.tried = asyncio.Event()  # set once the first start has succeeded or failed
        self._boot = boot
        self._restarts = restarts
        self._log = logging.getLogger(f"sweepmesh.{camera_id}")
        self._unfed_s = 0.0
        self._go: asyncio.Event | None = None
        self._stopping = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    def start(self, go: asyncio.Event | None = None) -> asyncio.Task[None]:
        """Given `go`, the agent is set up now, and runs only once that is set."""
        self._go = go
        self._stopping.clear()
        self._task = asyncio.create_task(self._supervise())
        return self._task

    async def stop(self) -> None:
        """Hand the ground over, park the head and save the state."""
        self._stopping.set()
        if self.agent:
            self.agent.stop()
        if self._task:
            await asyncio.wait([self._task])

    async def kill(self) -> None:
        """No parking and no goodbye: the neighbours have to notice by themselves."""
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _supervise(self) -> None:
        backoff_s = RESTART_S[0]
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                await self._run_once()
                continue
            except Exception as error:
                if not self._restarts:
                    raise
                if isinstance(error, InputError):
                    if str(error) != str(self.setup_error):
                        self._log.error("Cannot start. %s", error)
                    self.setup_error, wait_s = error, RETRY_SETUP_S
                else:
                    if time.monotonic() - began > RESTART_S[1]:
                        backoff_s = RESTART_S[0]
                    wait_s, backoff_s = backoff_s, min(2 * backoff_s, RESTART_S[1])
                    self._log.exception("Its agent crashed, and starts again in %g s.", wait_s)
            finally:
                self.tried.set()
            with suppress(TimeoutError):
                async with asyncio.timeout(wait_s):
                    await self._stopping.wait()

    async def _run_once(self) -> None:
        thread = PlanningThread("start")  # its own, so that a start that hangs holds up no other
        starting = asyncio.get_running_loop().run_in_executor(
            thread, self._boot, self._feed_watchdog
        )
        thread.shutdown(wait=False)
        agent = await starting
        if self._go:
            self.tried.set()
            await self._go.wait()
        if self._stopping.is_set():
            return
        self.agent, self.setup_error = agent, None
        self.tried.set()
        self._feed_watchdog()
        running = asyncio.create_task(agent.run())
        try:
            # Counted in steps, so that a stall of the whole process counts as only one.
            while self._unfed_s < WATCHDOG_S:
                if (await asyncio.wait([running], timeout=WATCHDOG_S / 10))[0]:
                    running.result()
                    return
                self._unfed_s += WATCHDOG_S / 10
            self._log.error("Its motion loop has stood for %g s. Starting it again.", WATCHDOG_S)
        finally:
            self.agent = None
            running.cancel()
            await asyncio.wait([running])  # two agents must never share the head

    def _feed_watchdog(self) -> None:
        self._unfed_s = 0.0

"""The life of a process that serves until it is told to stop, or until one of its tasks fails."""

import asyncio
import logging
import signal
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any

from sweepmesh.signals import on_signal

_RESTART_S = 30.0
_log = logging.getLogger("sweepmesh")


async def outliving(name: str, job: Callable[[], Awaitable[None]]) -> None:
    """Run a job whose failure must not end the patrol, and start it again if it fails."""
    while True:
        try:
            return await job()
        except Exception:
            _log.exception("The %s failed, and will start again in %g s.", name, _RESTART_S)
        await asyncio.sleep(_RESTART_S)


class TaskSupervisor:
    def __init__(self) -> None:
        self._over = asyncio.Event()
        self._failure: BaseException | None = None

    def is_stopping(self) -> bool:
        return self._over.is_set()

    def stop_on_signals(self) -> None:
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            # Windows has no such handlers; there Ctrl-C cancels the main task instead.
            with suppress(AttributeError, NotImplementedError):
                number = getattr(signal, name)
                if name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                    on_signal(number, self._over.set)

    def ended(self, task: asyncio.Task[None]) -> None:
        """A done callback for any task whose failure should end the process."""
        if not task.cancelled() and (error := task.exception()):
            self._failure = self._failure or error
            self._over.set()

    @asynccontextmanager
    async def running(self, *jobs: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
        tasks = [asyncio.create_task(job) for job in jobs]
        for task in tasks:
            task.add_done_callback(self.ended)
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def wait(self, seconds: float | None = None) -> None:
        """Until a signal, or for `seconds`. Raises what a failed task raised."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._over.wait(), seconds)
        if self._failure:
            raise self._failure

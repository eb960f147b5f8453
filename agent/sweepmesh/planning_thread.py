"""A thread for long calculations, which stands aside whenever the event loop has work to do."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import ParamSpec, TypeVar

from sweepmesh.sweep.checkpoint import give_way

P = ParamSpec("P")
T = TypeVar("T")

_TURN_S = 0.02  # of calculating, before the event loop gets the processor to itself
_LONGEST_WAIT_S = 1.0  # a loop that is closing never answers


class PlanningThread(ThreadPoolExecutor):
    """Jobs must be submitted from an event loop."""

    def __init__(self, name: str) -> None:
        super().__init__(1, name)
        self._turn_ends_at = 0.0

    def submit(self, job: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        loop = asyncio.get_running_loop()

        def run() -> T:
            give_way.set(lambda: self._give_way(loop))
            self._give_way(loop)
            return job(*args, **kwargs)

        return super().submit(run)

    def _give_way(self, loop: asyncio.AbstractEventLoop) -> None:
        if time.monotonic() < self._turn_ends_at or not loop.is_running():
            return
        done = threading.Event()
        with suppress(RuntimeError):  # the loop has closed
            # Twice round the loop, so that what it reads in the first is answered in the second.
            loop.call_soon_threadsafe(loop.call_soon, done.set)
            done.wait(_LONGEST_WAIT_S)
        self._turn_ends_at = time.monotonic() + _TURN_S

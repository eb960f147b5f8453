"""Wakes a pure part of the node when it is next due."""

import asyncio
import math
from collections.abc import Callable


class Alarm:
    """An exception from `ring` goes to `fail`, since the event loop would only log it."""

    def __init__(self, ring: Callable[[], None], fail: Callable[[BaseException], None]) -> None:
        self.closed = False
        self._ring, self._fail = ring, fail
        self._timer: asyncio.TimerHandle | None = None

    def set(self, at: float) -> None:
        """Ring at this time of the event loop, unless it is already set to ring sooner."""
        if self.closed or at >= (self._timer.when() if self._timer else math.inf):
            return
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_at(at, self._go_off)

    def close(self) -> None:
        self.closed = True
        if self._timer:
            self._timer.cancel()

    def _go_off(self) -> None:
        self._timer = None
        try:
            self._ring()
        except Exception as error:
            self._fail(error)

"""Tells a broker that has hung from one that has nothing to say, by asking it."""

import asyncio
import time
from collections.abc import Callable

# A camera is given up after 4 s of silence, and its last heartbeat may be 1.1 s older than the
# hang. So the broker has to be named within 2.9 s.
HUNG_S = 2.5
PROBE_AFTER_S = 0.5
_TICK_S = 0.1
_SLOWEST_BYTES_S = 20_000  # a ping waits behind whatever we sent before it


class Liveness:
    """`on_change` gets False when the broker stops answering, and True when it answers again."""

    def __init__(self, probe_after_s: float, on_change: Callable[[bool], None]) -> None:
        self.round_trip_s = 0.0  # the last one measured
        self._probe_after_s = probe_after_s
        self._on_change = on_change
        self.heard_at = time.monotonic()
        self._unanswered_bytes = 0

    def heard(self) -> None:
        self.heard_at = time.monotonic()

    def sending(self, size: int) -> None:
        self._unanswered_bytes += size

    def sent(self, size: int) -> None:
        self._unanswered_bytes -= size

    async def watch(self, ping: Callable[[], None]) -> None:
        while True:
            if (wait_s := self.heard_at + self._probe_after_s - time.monotonic()) > 0:
                await asyncio.sleep(wait_s)
                continue
            while not await self._probe(ping):
                pass  # the length of a hang is no round trip, so measure a real one

    async def _probe(self, ping: Callable[[], None]) -> bool:
        """Wait for a sign of life. Returns whether it came in time."""
        patience_s = max(HUNG_S - self._probe_after_s, 2 * self.round_trip_s)
        patience_s += self._unanswered_bytes / _SLOWEST_BYTES_S
        before, waited_s, in_time = self.heard_at, 0.0, True
        ping()
        while self.heard_at == before:
            if in_time and waited_s >= patience_s:
                in_time = False
                self._on_change(False)
            slept_at = time.monotonic()
            await asyncio.sleep(_TICK_S)
            # Time in which this machine was too busy to listen is not the broker's fault.
            waited_s += min(time.monotonic() - slept_at, 2 * _TICK_S)
        self.round_trip_s = waited_s
        if not in_time:
            self._on_change(True)
        return in_time

"""Fetching a camera's snapshot, and telling whether the head stood still all the while."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.heads.control.stillness import Rest, Stillness
from sweepmesh.heads.registry import snapshot_source
from sweepmesh.mqtt.messages.snapshots import MAX_SNAPSHOT_BYTES
from sweepmesh.node.logs import RateLimitedLog
from sweepmesh.node.services.base import Node
from sweepmesh.site.stills import STILL_S

TAKE_S = 5.0  # a console stops waiting for the reply a second later
LOOK_S = 0.02  # between two glances at what the pilot has found

Source = Callable[[], bytes | None]


class NotTaken(Exception):
    """`outcome` and `detail` are as in a reply."""

    def __init__(self, outcome: str, detail: str) -> None:
        self.outcome, self.detail = outcome, detail


class StillTaker:
    def __init__(self, node: Node) -> None:
        self._node, self._clock = node, node.runtime.clock
        # A thread of its own, so that a hung camera holds up no other under `up`.
        self._fetcher = ThreadPoolExecutor(1, "snapshot")
        self._fetch: asyncio.Future[bytes | None] | None = None
        log = logging.getLogger(f"sweepmesh.{node.camera_id}")
        self._warnings = RateLimitedLog(log, self._clock)

    @property
    def busy(self) -> bool:
        """A fetch may outlast its deadline."""
        return bool(self._fetch and not self._fetch.done())

    def close(self) -> None:
        self._fetcher.shutdown(wait=False, cancel_futures=True)

    def source(self) -> Source:
        planner = self._node.planner
        try:
            source = snapshot_source(planner.camera, planner.folder, self._node.motion.head)
        except InputError as error:
            raise self._failed(error) from None
        if not source:
            raise NotTaken("unsupported", "This camera offers no snapshot.")
        return source

    def _failed(self, error: SweepmeshError) -> NotTaken:
        """The error's words hold the camera's address, so only the log gets them."""
        self._warnings.log("snapshot", f"No snapshot: {error}")
        words = "The camera gave no snapshot. Its agent's log, or `head snapshot`, says why."
        return NotTaken("refused", words)

    def allowed_rest(self, stillness: Stillness) -> Rest | None:
        """The present stop, once it has lasted long enough, unless it shows a privacy zone."""
        rest, private = stillness.rest, self._node.planner.private
        if not rest or self._clock() < rest.since + STILL_S:
            return None
        return None if private.shown(rest.target) or private.shown(rest.found) else rest

    async def still_there(self, stillness: Stillness, rest: Rest, deadline: float) -> Rest | None:
        """Wait until the head says, later than now, that the same stop goes on."""
        after, stillness.watched_until = self._clock(), deadline
        try:
            while self._clock() < deadline:
                latest = self.allowed_rest(stillness)
                if not latest or latest.since != rest.since:
                    break
                if latest.confirmed_at > after:
                    return latest
                await asyncio.sleep(LOOK_S)
        finally:
            stillness.watched_until = 0.0
        return None

    async def download(self, source: Source, deadline: float) -> bytes:
        loop = asyncio.get_running_loop()
        fetch = self._fetch = loop.run_in_executor(self._fetcher, source)
        fetch.add_done_callback(lambda done: done.cancelled() or done.exception())
        await asyncio.wait([fetch], timeout=deadline - self._clock())
        if not fetch.done():
            raise NotTaken("refused", f"The camera gave no snapshot within {TAKE_S:g} s.")
        self._fetch = None  # or the picture would stay in memory until the next
        try:
            jpeg = fetch.result()
        except SweepmeshError as error:
            raise self._failed(error) from None
        if jpeg is None:
            raise NotTaken("unsupported", "This camera offers no snapshot.")
        if len(jpeg) > MAX_SNAPSHOT_BYTES:
            raise NotTaken(
                "refused",
                f"The snapshot has {len(jpeg) / 2**20:.1f} MiB, and the limit is "
                f"{MAX_SNAPSHOT_BYTES // 2**20} MiB. Lower its size or quality on the camera.",
            )
        return jpeg

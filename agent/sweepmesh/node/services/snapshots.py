"""Takes a snapshot when an operator asks for one, unless it might show a privacy zone."""

import asyncio
import logging
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from sweepmesh.errors import InputError, SweepmeshError
from sweepmesh.heads.control.stillness import Rest, Stillness
from sweepmesh.heads.registry import snapshot_source
from sweepmesh.mqtt.messages.commands import SNAPSHOT_FOLLOWS, HeadReport, Reply
from sweepmesh.mqtt.messages.snapshots import MAX_SNAPSHOT_BYTES, SNAPSHOT_GAP_S, split_snapshot
from sweepmesh.node.logs import RateLimitedLog
from sweepmesh.node.services.base import Node, Service

TAKE_S = 5.0  # a console stops waiting for the reply a second later
# A camera's picture is a little older than the request for it. An estimate, not measured.
STILL_S = 0.4
_PIECE_GAP_S = 0.03  # about 9 Mbit/s
_LOOK_S = 0.02


class _NotTaken(Exception):
    """The reply's outcome and detail."""


class Snapshots(Service):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        # A thread of its own, so that a hung camera holds up no other under `up`.
        self._fetcher = ThreadPoolExecutor(1, "snapshot")
        self._fetch: asyncio.Future[bytes | None] | None = None
        self._task: asyncio.Task[None] | None = None
        self._asked_at = -math.inf
        self._clock = node.runtime.clock
        log = logging.getLogger(f"sweepmesh.{node.camera_id}")
        self._warnings = RateLimitedLog(log, self._clock)

    def request(self, command_id: str) -> None:
        busy = any(job and not job.done() for job in (self._task, self._fetch))
        if busy or self.node.uptime_s < self._asked_at + SNAPSHOT_GAP_S:
            self._reply(Reply(1, command_id, "busy", "The camera is busy with another snapshot."))
            return
        self._asked_at = self.node.uptime_s
        self._task = asyncio.create_task(self._serve(command_id))

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        self._fetcher.shutdown(wait=False, cancel_futures=True)

    async def _serve(self, command_id: str) -> None:
        try:
            jpeg, rest = await self._take()
        except _NotTaken as refusal:
            self._reply(Reply(1, command_id, *refusal.args))
            return
        head = rest and HeadReport(rest.target, arrived=True)
        self._reply(Reply(1, command_id, "done", SNAPSHOT_FOLLOWS, head=head))
        for piece in split_snapshot(command_id, jpeg):
            self.node.publish(self.node.topics.snapshot(self.node.camera_id), piece)
            await asyncio.sleep(_PIECE_GAP_S)

    async def _take(self) -> tuple[bytes, Rest | None]:
        """A picture, and the stop in which it was taken if the head stood still throughout."""
        source, stillness = self._source(), self.node.motion.stillness
        deadline = self._clock() + TAKE_S
        if self.node.site.privacy_zones or self.node.held:
            stillness.watched_until = deadline
        try:
            while self._clock() < deadline:
                rest = self._allowed_rest(stillness)
                # A held head is about to stand still, and a picture of that can be clicked on.
                worth_waiting = self.node.held and self._clock() < deadline - TAKE_S / 2
                if not rest and (self.node.site.privacy_zones or worth_waiting):
                    await asyncio.sleep(_LOOK_S)
                    continue
                jpeg = await self._download(source, deadline)
                rest = rest and await self._still_there(stillness, rest, deadline)
                if rest or not self.node.site.privacy_zones:
                    return jpeg, rest
        finally:
            stillness.watched_until = 0.0
        raise _NotTaken(
            "refused",
            "This site has privacy zones, so a snapshot is taken only while the camera stands "
            "still and shows none of them. Hold the camera to get one.",
        )

    def _source(self) -> Callable[[], bytes | None]:
        planner = self.node.planner
        try:
            source = snapshot_source(planner.camera, planner.folder, self.node.motion.head)
        except InputError as error:
            raise self._failed(error) from None
        if not source:
            raise _NotTaken("unsupported", "This camera offers no snapshot.")
        return source

    def _failed(self, error: SweepmeshError) -> _NotTaken:
        """The error's words hold the camera's address, so only the log gets them."""
        self._warnings.log("snapshot", f"No snapshot: {error}")
        words = "The camera gave no snapshot. Its agent's log, or `head snapshot`, says why."
        return _NotTaken("refused", words)

    def _allowed_rest(self, stillness: Stillness) -> Rest | None:
        rest, private = stillness.rest, self.node.planner.private
        if not rest or self._clock() < rest.since + STILL_S:
            return None
        return None if private.shown(rest.target) or private.shown(rest.found) else rest

    async def _still_there(self, stillness: Stillness, rest: Rest, deadline: float) -> Rest | None:
        """Wait until the head says, later than now, that the same stop goes on."""
        after, stillness.watched_until = self._clock(), deadline
        while self._clock() < deadline:
            latest = self._allowed_rest(stillness)
            if not latest or latest.since != rest.since:
                break
            if latest.confirmed_at > after:
                return latest
            await asyncio.sleep(_LOOK_S)
        return None

    async def _download(self, source: Callable[[], bytes | None], deadline: float) -> bytes:
        loop = asyncio.get_running_loop()
        fetch = self._fetch = loop.run_in_executor(self._fetcher, source)
        fetch.add_done_callback(lambda done: done.cancelled() or done.exception())
        await asyncio.wait([fetch], timeout=deadline - self._clock())
        if not fetch.done():
            raise _NotTaken("refused", f"The camera gave no snapshot within {TAKE_S:g} s.")
        try:
            jpeg = fetch.result()
        except SweepmeshError as error:
            raise self._failed(error) from None
        if jpeg is None:
            raise _NotTaken("unsupported", "This camera offers no snapshot.")
        if len(jpeg) > MAX_SNAPSHOT_BYTES:
            raise _NotTaken(
                "refused",
                f"The snapshot has {len(jpeg) / 2**20:.1f} MiB, and the limit is "
                f"{MAX_SNAPSHOT_BYTES // 2**20} MiB. Lower its size or quality on the camera.",
            )
        return jpeg

    def _reply(self, reply: Reply) -> None:
        self.node.publish(self.node.topics.camera(self.node.camera_id, "reply"), reply)

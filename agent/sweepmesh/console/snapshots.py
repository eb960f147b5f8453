"""Asks cameras for snapshots. However many pages look, a camera is asked once a second at most."""

import asyncio
import base64
import math
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass

from sweepmesh.console.commands import CommandRequest, why_too_old
from sweepmesh.console.session import Console
from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.registry import offers_snapshots
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.snapshots import MAX_PIECES, SNAPSHOT_GAP_S, SnapshotPiece
from sweepmesh.sweep.optics.aim import Pose

GAP_S = 2 * SNAPSHOT_GAP_S
PIECE_WAIT_S = 6.0  # by then a camera has dropped a piece that it could not send
_MOST_AT_ONCE = 4  # cameras
_POLL_S = 0.02


class NoSnapshotError(SweepmeshError):
    """This camera never gives one."""


@dataclass(frozen=True)
class Snapshot:
    jpeg: bytes
    pose: Pose | None  # if the head stood still there throughout


class Snapshots:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._fetches: dict[str, asyncio.Task[Snapshot]] = {}
        self._asked_at: dict[str, float] = {}
        self._arriving: dict[str, deque[SnapshotPiece]] = {}  # by camera
        self._slots = asyncio.Semaphore(_MOST_AT_ONCE)
        console.listen(console.fleet.topics.snapshots, self._receive)

    async def get(self, camera: str) -> Snapshot:
        """A new one, shared with whoever else is waiting. Raises `SweepmeshError`."""
        found = self._console.fleet.site.camera(camera)
        if not offers_snapshots(found):
            raise NoSnapshotError("This camera offers no snapshot.")
        if words := why_too_old(self._console.fleet, found.id, "send a snapshot"):
            raise SweepmeshError(words)
        if not (fetch := self._fetches.get(found.id)):
            fetch = self._fetches[found.id] = asyncio.create_task(self._fetch(found.id))
            fetch.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await asyncio.shield(fetch)

    async def _fetch(self, camera_id: str) -> Snapshot:
        try:
            await asyncio.sleep(
                max(self._asked_at.get(camera_id, -math.inf) + GAP_S - time.monotonic(), 0)
            )
            async with self._slots:
                self._asked_at[camera_id] = time.monotonic()
                # Pieces may come before the reply, and each once from every broker.
                self._arriving[camera_id] = deque(maxlen=2 * MAX_PIECES)
                return await self._ask(camera_id)
        finally:
            self._arriving.pop(camera_id, None)
            del self._fetches[camera_id]

    async def _ask(self, camera_id: str) -> Snapshot:
        request = CommandRequest("snapshot", camera_id, None, None)
        reply = await self._console.send(camera_id, request)
        if reply.outcome == "unsupported":
            raise NoSnapshotError(reply.detail)
        if reply.outcome == "timeout":
            raise SweepmeshError(
                "The camera did not answer. Only the operator's login may ask for snapshots."
            )
        if reply.outcome != "done":
            raise SweepmeshError(reply.detail)
        jpeg = await self._gather(camera_id, reply.id)
        return Snapshot(jpeg, Pose(*reply.head.target) if reply.head else None)

    async def _gather(self, camera_id: str, command_id: str) -> bytes:
        arriving, data, count = self._arriving[camera_id], dict[int, str](), 1
        give_up_at = time.monotonic() + PIECE_WAIT_S
        while not all(number in data for number in range(count)):
            if time.monotonic() > give_up_at:
                raise SweepmeshError(self._why_lost(camera_id, partly=bool(data)))
            await asyncio.sleep(_POLL_S)
            while arriving:
                piece = arriving.popleft()
                if piece.id == command_id and piece.number not in data:
                    data[piece.number], count = piece.data, piece.pieces
                    give_up_at = time.monotonic() + PIECE_WAIT_S
        with suppress(ValueError):
            jpeg = b"".join(base64.b64decode(data[n], validate=True) for n in range(count))
            if jpeg.startswith(b"\xff\xd8"):
                return jpeg
        raise SweepmeshError("What the camera sent is not a JPEG picture.")

    def _why_lost(self, camera_id: str, partly: bool) -> str:
        if problem := self._console.link.problem:
            return problem
        if partly:
            return (
                "Part of the snapshot was lost. If this goes on, the camera's link is too slow "
                "for it: lower the snapshot's size or quality on the camera."
            )
        return (
            "The camera took a snapshot, but the broker passed nothing on under "
            f"{self._console.fleet.topics.snapshot(camera_id)}. Its ACL may be from before "
            "snapshots: run `sweepmesh provision` again, install the new acl on the broker and "
            "restart it."
        )

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        arriving = self._arriving.get(topic.rpartition("/")[2])
        if arriving is not None and not retained:
            with suppress(BadMessage):
                arriving.append(decode(SnapshotPiece, payload))

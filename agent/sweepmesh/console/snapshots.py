"""Asks cameras for snapshots. However many pages look, a camera is asked once a second at most."""

import asyncio
import base64
import math
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sweepmesh.console.commands import CommandRequest, why_too_old
from sweepmesh.console.session import Console
from sweepmesh.console.viewer import is_viewer
from sweepmesh.errors import SweepmeshError
from sweepmesh.heads.registry import offers_snapshots
from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.snapshots import MAX_PIECES, SNAPSHOT_GAP_S, SnapshotPiece
from sweepmesh.sweep.optics.aim import Pose

GAP_S = 2 * SNAPSHOT_GAP_S
PIECE_WAIT_S = 6.0  # by then a camera has dropped a piece that it could not send
_MOST_AT_ONCE = 4  # cameras
_POLL_S = 0.02
_LONGEST_NAME = 64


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
        self._arriving: dict[object, tuple[str, deque[SnapshotPiece]]] = {}  # with their camera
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

    async def kept(self, camera: str, name: str) -> bytes:
        """`name` is "reference", "latest", or an alert's `picture`. Raises `SweepmeshError`."""
        camera_id = self._console.fleet.site.camera(camera).id
        state = self._console.fleet.cameras[camera_id].live_state
        if (state and state.picture is None) or not 0 < len(name) <= _LONGEST_NAME:
            raise NoSnapshotError("This camera does not have that picture.")
        async with self._slots:
            request = CommandRequest("picture", camera_id, None, None, picture=name)
            return (await self._ask(camera_id, request)).jpeg

    async def of_sighting(self, camera: str, alert: Mapping[str, Any]) -> bytes | None:
        """The still in which the detector found it, if its camera has that."""
        with suppress(SweepmeshError):
            return await self.kept(camera, alert.get("picture") or "")
        return None

    async def _fetch(self, camera_id: str) -> Snapshot:
        try:
            await asyncio.sleep(
                max(self._asked_at.get(camera_id, -math.inf) + GAP_S - time.monotonic(), 0)
            )
            async with self._slots:
                self._asked_at[camera_id] = time.monotonic()
                return await self._ask(camera_id, CommandRequest("snapshot", camera_id, None, None))
        finally:
            del self._fetches[camera_id]

    async def _ask(self, camera_id: str, request: CommandRequest) -> Snapshot:
        # Pieces may come before the reply, each once from every broker, and among another's.
        key, arriving = object(), deque[SnapshotPiece](maxlen=2 * _MOST_AT_ONCE * MAX_PIECES)
        self._arriving[key] = camera_id, arriving
        try:
            return await self._exchange(camera_id, request, arriving)
        finally:
            del self._arriving[key]

    async def _exchange(
        self, camera_id: str, request: CommandRequest, arriving: deque[SnapshotPiece]
    ) -> Snapshot:
        reply = await self._console.send(camera_id, request)
        if reply.outcome == "unsupported":
            raise NoSnapshotError(reply.detail)
        if reply.outcome == "timeout":
            raise SweepmeshError(self._why_unanswered(camera_id))
        if reply.outcome != "done":
            raise SweepmeshError(reply.detail)
        jpeg = await self._gather(camera_id, reply.id, arriving)
        return Snapshot(jpeg, Pose(*reply.head.target) if reply.head else None)

    async def _gather(
        self, camera_id: str, command_id: str, arriving: deque[SnapshotPiece]
    ) -> bytes:
        data, count = dict[int, str](), 1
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

    def _why_unanswered(self, camera_id: str) -> str:
        link, record = self._console.link, self._console.fleet.cameras.get(camera_id)
        if is_viewer(link.broker):
            return "This login may only watch. Only the operator's login may ask for snapshots."
        if link.problem:
            return link.problem
        if not (record and record.online):
            return "The camera has gone silent. Check its power and its network."
        return (
            "The camera is running, but its answer did not come in time. Its machine may be "
            "overloaded, or the broker may not let this login send commands."
        )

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
        for camera_id, arriving in self._arriving.values():
            if camera_id == topic.rpartition("/")[2] and not retained:
                with suppress(BadMessage):
                    arriving.append(decode(SnapshotPiece, payload))


async def accept_pictures(console: Console, camera: str) -> str:
    """Tell a camera that its pictures are fine now. Returns its answer. Raises `SweepmeshError`."""
    camera_id = console.fleet.site.camera(camera).id
    state = console.fleet.cameras[camera_id].live_state
    if state and state.picture is None:
        raise SweepmeshError(f"{camera_id}: It does not check its pictures.")
    reply = await console.send(camera_id, CommandRequest("fine", camera_id, None, None))
    if reply.outcome != "done":
        raise SweepmeshError(f"{camera_id}: {reply.detail}")
    return f"{camera_id}: {reply.detail}"

"""Sends an operator a snapshot, or a picture that was kept, unless it might show a privacy zone."""

import asyncio
import math

from sweepmesh.heads.control.stillness import Rest
from sweepmesh.mqtt.messages.commands import SNAPSHOT_FOLLOWS, HeadReport, Reply
from sweepmesh.mqtt.messages.snapshots import SNAPSHOT_GAP_S, split_snapshot
from sweepmesh.node.services.base import Node, Service
from sweepmesh.node.services.stills import LOOK_S, TAKE_S, NotTaken, StillTaker

_PIECE_GAP_S = 0.03  # about 9 Mbit/s
_MOST_KEPT_AT_ONCE = 4  # on their way out


class Snapshots(Service):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._taker = StillTaker(node)
        self._task: asyncio.Task[None] | None = None
        self._kept_tasks: set[asyncio.Task[None]] = set()
        self._asked_at = -math.inf
        self._clock = node.runtime.clock

    def request(self, command_id: str) -> None:
        serving = self._task and not self._task.done()
        if self._taker.busy and not serving:
            words = "The camera has still not answered the last request for one. It may have hung."
            self._reply(Reply(1, command_id, "busy", self._with_fault(words)))
            return
        if serving or self.node.uptime_s < self._asked_at + SNAPSHOT_GAP_S:
            self._reply(Reply(1, command_id, "busy", "The camera is busy with another snapshot."))
            return
        self._asked_at = self.node.uptime_s
        self._task = asyncio.create_task(self._serve(command_id, None))

    def request_kept(self, command_id: str, name: str) -> None:
        if len(self._kept_tasks) >= _MOST_KEPT_AT_ONCE:
            self._reply(Reply(1, command_id, "busy", "The camera is busy with other pictures."))
            return
        self._kept_tasks.add(task := asyncio.create_task(self._serve(command_id, name)))
        task.add_done_callback(self._kept_tasks.discard)

    def close(self) -> None:
        for task in filter(None, (self._task, *self._kept_tasks)):
            task.cancel()
        self._taker.close()

    async def _serve(self, command_id: str, kept: str | None) -> None:
        try:
            jpeg, rest = await self._take() if kept is None else (await self._kept(kept), None)
        except NotTaken as refusal:
            self._reply(Reply(1, command_id, refusal.outcome, self._with_fault(refusal.detail)))
            return
        head = rest and HeadReport(rest.target, arrived=True)
        self._reply(Reply(1, command_id, "done", SNAPSHOT_FOLLOWS, head=head))
        for piece in split_snapshot(command_id, jpeg):
            self.node.publish(self.node.topics.snapshot(self.node.camera_id), piece)
            await asyncio.sleep(_PIECE_GAP_S)

    async def _kept(self, name: str) -> bytes:
        if not self.node.pictures:
            raise NotTaken("unsupported", "This camera keeps no pictures.")
        return await self.node.pictures.kept(name)

    async def _take(self) -> tuple[bytes, Rest | None]:
        """A picture, and the stop in which it was taken if the head stood still throughout."""
        taker, stillness = self._taker, self.node.motion.stillness
        source, deadline = taker.source(), self._clock() + TAKE_S
        try:
            while self._clock() < deadline:
                if self.node.pictures:
                    self.node.pictures.check_may_show()
                if self.node.site.privacy_zones or self.node.held:
                    stillness.watched_until = deadline
                rest = taker.allowed_rest(stillness)
                # A held head is about to stand still, and a picture of that can be clicked on.
                worth_waiting = self.node.held and self._clock() < deadline - TAKE_S / 2
                if not rest and (self.node.site.privacy_zones or worth_waiting):
                    await asyncio.sleep(LOOK_S)
                    continue
                jpeg = await taker.download(source, deadline)
                rest = rest and await taker.still_there(stillness, rest, deadline)
                if rest or not self.node.site.privacy_zones:
                    return jpeg, rest
        finally:
            stillness.watched_until = 0.0
        words = (
            "This site has privacy zones, so a snapshot is taken only while the camera stands "
            "still and shows none of them."
        )
        if self.node.held or self.node.fault:
            raise NotTaken("refused", f"{words} Its head does not confirm that.")
        raise NotTaken("refused", f"{words} Hold the camera to get one.")

    def _with_fault(self, words: str) -> str:
        """A fault's own words may hold the camera's address."""
        return f"The camera has a head fault. {words}" if self.node.fault else words

    def _reply(self, reply: Reply) -> None:
        self.node.publish(self.node.topics.camera(self.node.camera_id, "reply"), reply)

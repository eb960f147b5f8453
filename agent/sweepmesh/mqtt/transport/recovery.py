"""Fetches a push that the broker has lost from the cameras. It only reads, so a viewer can."""

import asyncio
from collections.abc import Collection
from contextlib import suppress

from sweepmesh.mqtt.messages.codec import BadMessage, decode
from sweepmesh.mqtt.messages.recovery import WITNESSES, PushId, agreed, push_checksum
from sweepmesh.mqtt.messages.revision import RevisionReply, number_of
from sweepmesh.mqtt.topics import Topics
from sweepmesh.mqtt.transport.link import connected
from sweepmesh.site.file.address import Broker

VOUCH_S = 1.5  # a camera vouches as soon as it connects
COPY_S = 6.0  # it first waits to see whether the broker has the push


async def recover_push(
    topics: Topics,
    broker: Broker,
    cameras: Collection[str],
    revisions: Collection[int],
    witnesses: int = WITNESSES,
) -> bytes | None:
    """The newest of `revisions` that enough of `cameras` vouch for, as it was pushed.

    `cameras` must come from a site that is already trusted. Raises `SweepmeshError` if no broker
    answers.
    """
    loop = asyncio.get_running_loop()
    chosen: asyncio.Future[PushId] = loop.create_future()
    copy: asyncio.Future[bytes] = loop.create_future()
    vouched: dict[str, PushId] = {}

    def hear_reply(camera_id: str, reply: RevisionReply) -> None:
        if camera_id in cameras and reply.running and reply.running in revisions and reply.checksum:
            vouched[camera_id] = PushId(reply.running, reply.checksum)
            if push := agreed(vouched.values(), witnesses):
                chosen.set_result(push)

    def receive(topic: str, payload: bytes, retained: bool) -> None:
        camera_id, leaf = topics.split(topic)
        if leaf == "revision":
            with suppress(BadMessage):
                if not chosen.done():
                    hear_reply(camera_id, decode(RevisionReply, payload))
        elif not copy.done() and (number_of(payload), push_checksum(payload)) == chosen.result():
            copy.set_result(payload)

    async with connected(broker, [topics.camera("+", "revision")], receive, "recovery") as link:
        await asyncio.wait([chosen], timeout=VOUCH_S)
        if chosen.done():
            link.subscribe([], [topics.camera("+", "copy"), topics.site])
            await asyncio.wait([copy], timeout=COPY_S)
    return copy.result() if copy.done() else None

"""Brings a push that the broker has lost to the consoles and cameras that lack it.

While no broker retains the revision that a node runs, the node keeps a copy on its `copy` topic
and vouches for it to a few partners. A node that hears two partners vouch for a later revision
asks one of them for it, and then checks it as it would any push.
"""

import asyncio
import base64
import math
from contextlib import suppress
from dataclasses import dataclass, field

from sweepmesh.mqtt.messages.codec import decode
from sweepmesh.mqtt.messages.recovery import (
    PIECE_BYTES,
    WITNESSES,
    NoteKind,
    PushId,
    PushNote,
    agreed,
    push_checksum,
)
from sweepmesh.node.revisions.service import Revisions
from sweepmesh.node.services.base import Node, Service
from sweepmesh.site.model import Site

RETAINED_S = 1.5  # MQTT does not say that a topic is empty
VOUCH_S = 4.0
_CHECK_S = 0.5
_ANSWER_S = 3.0  # less than `VOUCH_S`, so that the next word of a witness finds it overdue
_PARTNERS = 6  # neighbours, and as many again by the order of the ids
_COPIES_BYTES = 4_000_000  # of all the cameras together: half of what a broker queues for a console
_FEWEST_COPIES = 3


@dataclass
class _Fetch:
    push: PushId
    asked: dict[str, float] = field(default_factory=dict)  # each witness, and when
    pieces: dict[str, dict[int, bytes]] = field(default_factory=dict)  # by sender and number


def partners_of(site: Site, camera_id: str) -> list[str]:
    """A camera at the end of a fence has one neighbour, and needs two witnesses."""
    ids = sorted(site.cameras)
    own, each_way = ids.index(camera_id), _PARTNERS // 2
    beside = (ids[(own + step) % len(ids)] for step in range(-each_way, each_way + 1))
    return sorted({*site.neighbours(camera_id)[:_PARTNERS], *beside} - {camera_id})


class Recovery(Service):
    def __init__(self, node: Node, revisions: Revisions) -> None:
        super().__init__(node)
        self._revisions = revisions
        self._partners: list[str] = []
        self._task: asyncio.Task[None] | None = None
        # As a witness:
        self._asked_for: set[str] = set()  # NoteKinds
        self._shown: PushId | None = None  # what is on our `copy` topic
        self._vouched_at = self._sent_at = -math.inf
        # As one that missed the push:
        self._vouched: dict[str, PushId] = {}
        self._fetch: _Fetch | None = None
        self._fetched: PushId | None = None  # once is enough, even if we refused it

    def start(self) -> None:
        self._task = asyncio.create_task(self._witness())

    def close(self) -> None:
        if self._task:
            self._task.cancel()

    def topics(self) -> list[str]:
        self._partners = partners_of(self.node.site, self.node.camera_id)
        camera = self.node.topics.camera
        copies = [camera(name, "copy") for name in self._fetch.asked] if self._fetch else []
        return [*(camera(name, "availability") for name in self._partners), *copies]

    def connected(self) -> None:
        self._vouched_at = -math.inf

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        sender, leaf = self.node.topics.split(topic)
        if leaf == "copy":
            self._take_copy(payload)
        elif not retained and b'"checksum"' in payload:  # most are a plain `Availability`
            note = decode(PushNote, payload)
            if note.push == NoteKind.HAVE:
                self._hear_witness(sender, PushId(note.revision, note.checksum))
            elif note.push == NoteKind.PIECE:
                self._hear_piece(sender, note)
            elif note.to == self.node.camera_id and note.push in tuple(NoteKind):
                self._asked_for.add(note.push)

    def _say(
        self, kind: NoteKind, push: PushId, to: str = "", piece: int = 0, data: str = ""
    ) -> None:
        node = self.node
        note = PushNote(1, True, node.instance, kind, *push, to, piece, data)
        node.publish(node.topics.camera(node.camera_id, "availability"), note, qos=1)

    @property
    def _on_broker(self) -> int | None:
        """The newest revision that a broker retains, or 0. None if it is too early to tell."""
        brokers = [broker for broker in self.node.carriers if broker.up]
        newest = max((broker.revision or 0 for broker in brokers), default=0)
        now = self.node.runtime.clock()
        settled = brokers and all(now - broker.up_at >= RETAINED_S for broker in brokers)
        return newest if settled else None

    # As a witness.

    async def _witness(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_S)
            push, on_broker = self._revisions.running, self._on_broker
            if on_broker is None:
                continue
            if push and (on_broker < push.revision or self._revisions.has_refused(on_broker)):
                await self._offer(push)
            elif self._shown:
                self._show(None, b"")

    async def _offer(self, push: PushId) -> None:
        now, asked_for = self.node.runtime.clock(), self._asked_for
        just_connected = self._vouched_at == -math.inf
        if now - self._vouched_at >= VOUCH_S:
            self._vouched_at = now
            self._say(NoteKind.HAVE, push)
        may_answer = asked_for and now - self._sent_at >= _ANSWER_S
        if not (just_connected or may_answer):
            return
        self._asked_for = set()
        if not (payload := await self._revisions.payload()):
            return
        if asked_for:
            self._sent_at = now
        if NoteKind.WANT_PIECES in asked_for:
            for number, start in enumerate(range(0, len(payload), PIECE_BYTES)):
                data = base64.b64encode(payload[start : start + PIECE_BYTES]).decode()
                self._say(NoteKind.PIECE, push, piece=number, data=data)
        if NoteKind.WANT in asked_for or (just_connected and self._shows_unasked(len(payload))):
            self._show(push, payload)

    def _shows_unasked(self, size: int) -> bool:
        """A console cannot ask. But on a large site, a copy from every camera would be too much."""
        ids = sorted(self.node.site.cameras)
        copies = max(_COPIES_BYTES // size, _FEWEST_COPIES)
        return ids.index(self.node.camera_id) % math.ceil(len(ids) / copies) == 0

    def _show(self, push: PushId | None, payload: bytes) -> None:
        self._shown, node = push, self.node
        node.publish(node.topics.camera(node.camera_id, "copy"), payload, qos=1, retain=True)

    # As one that missed the push.

    def _hear_witness(self, witness: str, push: PushId) -> None:
        self._vouched[witness] = push
        # Where there are no logins anyone can push, so the only other camera may be believed.
        alone = len(self._partners) == 1 and not self.node.broker.has_login
        vouched = (self._vouched[name] for name in self._partners if name in self._vouched)
        if push != agreed(vouched, 1 if alone else WITNESSES) or not self._is_wanted(push):
            return
        if self._fetch is None or self._fetch.push != push:
            self._fetch = _Fetch(push)
        now, asked = self.node.runtime.clock(), self._fetch.asked
        if asked and now - max(asked.values()) < _ANSWER_S:
            return
        if witness in asked:  # it is alive, so the ACL is from before there were copies
            self._say(NoteKind.WANT_PIECES, push, to=witness)
            asked[witness] = now
        elif not asked or now - max(asked.values()) > VOUCH_S + _ANSWER_S:
            self._say(NoteKind.WANT, push, to=witness)
            asked[witness] = now
            self.node.resubscribe()

    def _is_wanted(self, push: PushId) -> bool:
        have = max(self.node.revision, self._revisions.newest - 1, self._on_broker or 0)
        return push.revision > have and push != self._fetched

    def _hear_piece(self, sender: str, note: PushNote) -> None:
        if self._fetch and sender in self._fetch.asked:
            pieces = self._fetch.pieces.setdefault(sender, {})
            with suppress(ValueError):
                pieces[note.piece] = base64.b64decode(note.data)
            self._take_copy(b"".join(pieces[number] for number in sorted(pieces)))

    def _take_copy(self, payload: bytes) -> None:
        if self._fetch and push_checksum(payload) == self._fetch.push.checksum:
            push, self._fetch = self._fetch.push, None
            if self._is_wanted(push) and self._revisions.offer_recovered(payload):
                self._fetched = push
            self.node.resubscribe()

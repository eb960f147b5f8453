"""A node listens to its own topics, to learn what nobody would tell it.

- If its state does not come back, the broker's ACL is dropping it.
- If another process's state comes, two nodes have one id, and one of them stands by. That is the
  newcomer, which listens before it speaks or touches its head. Of two that both speak, the one
  whose `instance` sorts first goes on. A node that stands by leaves its head alone if the other
  may steer the same one. Otherwise it sweeps to its limits: either may be on the right pole.
- If its availability says offline, a will from an old connection came late.
"""

import asyncio
import logging
import socket
from collections.abc import Callable

from sweepmesh.errors import shown
from sweepmesh.heads.base import Driver, Head
from sweepmesh.mqtt.messages.codec import decode, encode
from sweepmesh.mqtt.messages.presence import Availability, Twin
from sweepmesh.mqtt.messages.state import State
from sweepmesh.mqtt.topics import CameraLeaf
from sweepmesh.mqtt.transport.link import Message
from sweepmesh.node.logs import RateLimitedLog
from sweepmesh.node.machine_clock import machine_boot
from sweepmesh.node.runtime import NodeLink
from sweepmesh.node.services.base import Node
from sweepmesh.node.services.holds import BROKER_WAIT_S, RETAINED_S
from sweepmesh.partition.negotiator import SILENCE_S
from sweepmesh.site.digests import digest

ECHO_S = 4.0
REPEAT_ONLINE_S = 5.0  # for Home Assistant, which stops believing what is not repeated
LISTEN_S = 2.5  # for two heartbeats of a node that the broker says is online


def availability(node: Node, online: bool) -> Message:
    payload = encode(Availability(1, online, node.instance))
    return Message(node.topics.camera(node.camera_id, "availability"), payload, 1, retain=True)


def wired_head_id(head: Head | None) -> str | None:
    """Names a head that is wired to this machine. Any machine can steer one on the network."""
    if isinstance(head, Driver) and not head.on_network:
        return digest([machine_boot(), head.port], 8)
    return None


class Presence:
    """`on_change` is called when it stops listening, and when it stands by or stops doing so."""

    def __init__(
        self,
        node: Node,
        link: NodeLink,
        warnings: RateLimitedLog,
        on_change: Callable[[], None],
        on_retained_state: Callable[[State], None],
    ) -> None:
        self._listening = True  # for a twin that was there first
        self._standing_by = False
        self._shares_head = False  # with the twin for which it stands by
        self._node = node
        self._link = link
        self._warnings = warnings
        self._on_change, self._on_retained_state = on_change, on_retained_state
        self._echoed_at = self._twin_heard_at = node.uptime_s
        self._misreported = False
        self._announced_at = 0.0
        self._has_echoed = False  # since it connected
        self._timer: asyncio.TimerHandle | None = None

    @property
    def silent(self) -> bool:
        """Whether the node must publish nothing in the camera's name."""
        return self._listening or self._standing_by

    @property
    def standing_by(self) -> bool:
        return self._standing_by

    @property
    def hands_off(self) -> bool:
        """Whether another node may be steering our head."""
        return self._listening or (self._standing_by and self._shares_head)

    def _topic(self, leaf: CameraLeaf) -> str:
        return self._node.topics.camera(self._node.camera_id, leaf)

    def topics(self) -> list[str]:
        return [self._topic("state"), self._topic("availability"), self._topic("twin")]

    def start(self) -> None:
        self._listen_for(BROKER_WAIT_S)

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def connected(self) -> None:
        self.excuse_silence()
        self._misreported = self._has_echoed = False
        self._listen_for(RETAINED_S)
        self._announce()

    def disconnected(self) -> None:
        """The patrol needs no broker."""
        if self._listening:
            self._stand_by(False)

    def excuse_silence(self) -> None:
        """We were not listening until now, so what we have not heard means nothing."""
        self._echoed_at = self._twin_heard_at = self._node.uptime_s

    def _listen_for(self, seconds: float) -> None:
        if self._listening:
            self.close()
            self._timer = asyncio.get_running_loop().call_later(seconds, self._stand_by, False)

    def _announce(self) -> None:
        self._announced_at = self._node.uptime_s
        if not self.silent:
            self._link.publish(*availability(self._node, online=True))

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        mine = self._node.instance
        if not payload:
            return
        if topic == self._topic("availability"):
            said = decode(Availability, payload)
            if said.online:  # a twin, or our own last process before a power cut
                self._listen_for(LISTEN_S)
            self._misreported |= not retained and said != Availability(1, True, mine)
        elif retained:
            if topic == self._topic("state"):
                self._on_retained_state(decode(State, payload))
        elif mine.encode() in payload:  # cheaper than decoding all that I say
            self._echoed_at, self._has_echoed = self._node.uptime_s, True
        elif topic == self._topic("twin"):
            self._warn_of_twin(f"The other is on host {shown(decode(Twin, payload).host)}.")
        else:
            self._hear_twin(decode(State, payload))

    def _hear_twin(self, state: State) -> None:
        if not (self.silent or state.instance < self._node.instance):
            return
        self._twin_heard_at = self._node.uptime_s
        head = self._node.motion.head
        wired = wired_head_id(head)
        self._shares_head = bool(head) and wired in (None, state.head)
        action = "leaves the head to the other" if self._shares_head else "sweeps to its limits"
        self._warn_of_twin(f"This one stands by and {action}.")
        self._stand_by(True)

    def _warn_of_twin(self, words: str) -> None:
        self._warnings.log(
            "twin",
            f"Two nodes have the same id, {shown(self._node.camera_id)}. {words} "
            "Stop one, or flash its card again with its own id.",
            logging.ERROR,
        )

    def _stand_by(self, standing_by: bool) -> None:
        if self._listening or standing_by != self._standing_by:
            self.close()
            self._listening, self._standing_by = False, standing_by
            self.connected()
            self._on_change()

    def tick(self) -> None:
        """Call about once a second."""
        if not self._link.up or self._listening:
            return
        now = self._node.uptime_s
        for broker in self._link.carriers:
            if broker.problem:
                self._warnings.log(broker.url, f"No spare broker is left. {broker.problem}")
        if self._node.site.home_assistant.enabled and now - self._announced_at >= REPEAT_ONLINE_S:
            self._announce()
        if self._standing_by:
            twin = Twin(1, self._node.instance, socket.gethostname())
            self._link.publish(self._topic("twin"), encode(twin))
            self._stand_by(now - self._twin_heard_at < SILENCE_S)
        elif self._misreported:
            self.connected()
        elif now - self._echoed_at > ECHO_S and self._topic("state") not in self._link.refused:
            cause = (
                "It is overloaded, or its ACL has changed"
                if self._has_echoed
                else "Its ACL refuses us"
            )
            self._warnings.log(
                "acl",
                f"The broker does not pass on what we publish to {self._topic('state')}, so "
                f"neighbours cannot hear us. {cause}: check that "
                "the login is this camera's, and that it may write and read that topic.",
                logging.ERROR,
            )

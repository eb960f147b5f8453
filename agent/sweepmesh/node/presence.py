"""A node listens to its own topics, to learn what nobody would tell it.

- If its state does not come back, the broker's ACL is dropping it.
- If another process's state comes back, two cards have one id. The one whose `instance` sorts
  first goes on. The other stands by and sweeps to its limits: either may be on the right pole.
- If its availability says offline, a will from an old connection came late.
"""

import logging
import socket
import time
from collections.abc import Callable

from sweepmesh.errors import shown
from sweepmesh.mqtt.messages.codec import decode, encode
from sweepmesh.mqtt.messages.presence import Availability, Twin
from sweepmesh.mqtt.messages.state import State
from sweepmesh.mqtt.topics import CameraLeaf
from sweepmesh.mqtt.transport.link import Link, Message
from sweepmesh.node.logs import RateLimitedLog
from sweepmesh.node.services.base import Node
from sweepmesh.partition.negotiator import SILENCE_S

ECHO_S = 4.0
REPEAT_ONLINE_S = 5.0  # for Home Assistant, which stops believing what is not repeated


def availability(node: Node, online: bool) -> Message:
    payload = encode(Availability(1, online, node.instance))
    return Message(node.topics.camera(node.camera_id, "availability"), payload, 1, retain=True)


class Presence:
    def __init__(
        self, node: Node, link: Link, warnings: RateLimitedLog, on_standby: Callable[[], None]
    ) -> None:
        self.standby = False
        self._node = node
        self._link = link
        self._warnings = warnings
        self._on_standby = on_standby  # called when `standby` changes
        self._echoed_at = self._twin_heard_at = time.monotonic()
        self._misreported = False
        self._announced_at = 0.0
        self._has_echoed = False  # since it connected

    def _topic(self, leaf: CameraLeaf) -> str:
        return self._node.topics.camera(self._node.camera_id, leaf)

    def topics(self) -> list[str]:
        return [self._topic("state"), self._topic("availability"), self._topic("twin")]

    def connected(self) -> None:
        self._echoed_at = self._twin_heard_at = time.monotonic()
        self._misreported = self._has_echoed = False
        self._announce()

    def _announce(self) -> None:
        self._announced_at = time.monotonic()
        if not self.standby:
            self._link.publish(*availability(self._node, online=True))

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or not payload:
            return
        mine = self._node.instance
        if topic == self._topic("availability"):
            self._misreported |= decode(Availability, payload) != Availability(1, True, mine)
        elif mine.encode() in payload:  # cheaper than decoding all that I say
            self._echoed_at, self._has_echoed = time.monotonic(), True
        elif topic == self._topic("twin"):
            self._warn_of_twin(f"The other is on host {shown(decode(Twin, payload).host)}.")
        elif decode(State, payload).instance < mine:
            self._twin_heard_at = time.monotonic()
            self._warn_of_twin("This one stands by and sweeps to its limits.")
            self._stand_by(True)

    def _warn_of_twin(self, words: str) -> None:
        self._warnings.log(
            "twin",
            f"Two nodes have the same id, {shown(self._node.camera_id)}. {words} "
            "Stop one, or flash its card again with its own id.",
            logging.ERROR,
        )

    def _stand_by(self, standby: bool) -> None:
        if standby != self.standby:
            self.standby = standby
            self.connected()
            self._on_standby()

    def tick(self) -> None:
        """Call about once a second."""
        if not self._link.up:
            return
        now = time.monotonic()
        for broker in self._link.carriers:
            if broker.problem:
                self._warnings.log(broker.url, f"No spare broker is left. {broker.problem}")
        if self._node.site.home_assistant.enabled and now - self._announced_at >= REPEAT_ONLINE_S:
            self._announce()
        if self.standby:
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

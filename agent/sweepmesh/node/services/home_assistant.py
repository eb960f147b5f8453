"""Announces a camera to Home Assistant, and obeys its patrol switch and its choice of period."""

from sweepmesh.errors import InputError
from sweepmesh.mqtt.home_assistant import PERIOD_PREFIX, config_topic, discovery, status_topic
from sweepmesh.mqtt.messages.codec import BadMessage
from sweepmesh.node.services.base import Node, Service
from sweepmesh.node.services.holds import Holds


class HomeAssistant(Service):
    def __init__(self, node: Node, holds: Holds) -> None:
        super().__init__(node)
        self._holds = holds
        self._announced: str | None = None

    def topics(self) -> list[str]:
        node = self.node
        if not node.site.home_assistant.enabled:
            return []
        return [status_topic(node.site), node.topics.patrol_switch(node.camera_id)]

    def connected(self) -> None:
        site, camera_id = self.node.site, self.node.camera_id
        topic = config_topic(site, camera_id) if site.home_assistant.enabled else None
        if self._announced and self._announced != topic:  # a revision has moved or ended it
            self.node.publish(self._announced, b"", qos=1, retain=True)
        self._announced = topic
        if topic:
            self.node.publish(topic, discovery(site, camera_id), qos=1, retain=True)

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or not payload:  # an old OFF must not park the camera at each reconnection
            return
        if topic == status_topic(self.node.site):
            if payload == b"online":
                self.connected()
        elif payload == b"ON":
            self._holds.resume()
        elif payload == b"OFF":
            self._holds.park("Parked by Home Assistant until resumed.")
        elif self.node.periods and payload.startswith(PERIOD_PREFIX.encode()):
            typed = payload[:600].decode(errors="replace").removeprefix(PERIOD_PREFIX)
            try:
                self.node.periods.choose(typed)
            except InputError as error:
                raise BadMessage(f"the site {error.problems[0]}") from None
        else:
            raise BadMessage("the patrol switch takes ON or OFF")

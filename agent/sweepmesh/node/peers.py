"""Hears the other keepers of a camera's ground, and tells those in the node who need to know."""

from collections.abc import Callable, Iterable

from sweepmesh.mqtt.messages.codec import decode
from sweepmesh.mqtt.messages.presence import Availability
from sweepmesh.mqtt.messages.state import State
from sweepmesh.mqtt.topics import Topics


class Peers:
    def __init__(
        self,
        topics: Topics,
        cameras: Callable[[], Iterable[str]],
        on_state: Callable[[str, State], None],
        on_lost: Callable[[str], None],
    ) -> None:
        self._topics, self._cameras = topics, cameras
        self._on_state, self._on_lost = on_state, on_lost
        self._instances: dict[str, str] = {}

    def topics(self) -> list[str]:
        self._instances = {name: self._instances.get(name, "") for name in self._cameras()}
        topic = self._topics.camera
        return [
            t for to in self._instances for t in (topic(to, "state"), topic(to, "availability"))
        ]

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained or not payload:  # the dead leave retained messages too
            return
        camera, leaf = self._topics.split(topic)
        if leaf == "state":
            state = decode(State, payload)
            self._on_state(camera, state)
            self._instances[camera] = state.instance
            return
        said = decode(Availability, payload)
        # The will of an earlier process, or of a twin, is not about the one that we hear.
        if not said.online and said.instance in ("", self._instances[camera]):
            self._on_lost(camera)

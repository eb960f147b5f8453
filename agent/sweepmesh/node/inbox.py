"""Hands each message to the parts of the node that asked for its topic, and counts the bad ones."""

from collections.abc import Iterable
from typing import Protocol

from sweepmesh.mqtt.messages.codec import BadMessage
from sweepmesh.node.logs import RateLimitedLog
from sweepmesh.node.services.base import Service


class Listener(Protocol):
    def topics(self) -> list[str]: ...

    def receive(self, topic: str, payload: bytes, retained: bool) -> None: ...


class Inbox:
    def __init__(self, warnings: RateLimitedLog) -> None:
        self.ignored = 0
        self._warnings = warnings
        self._listeners: dict[str, list[Listener]] = {}

    def listen(self, listeners: Iterable[Listener]) -> list[str]:
        """Replace all the listeners. Returns the topics that they want."""
        self._listeners = {}
        for listener in listeners:
            for topic in listener.topics():
                self._listeners.setdefault(topic, []).append(listener)
        return list(self._listeners)

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        for listener in self._listeners.get(topic, []):
            try:
                listener.receive(topic, payload, retained)
            except Exception as error:
                # A service's bug must not let one retained message stop the patrol at every start.
                if not isinstance(error, BadMessage) and not isinstance(listener, Service):
                    raise
                self.ignored += 1
                words = f"Ignored a message on {topic}: {error}. That makes {self.ignored}."
                self._warnings.log("message", words)

    def refused(self, topic: str) -> None:
        self._warnings.log(
            f"refused {topic}",
            f"The broker refused our subscription to {topic}. The patrol goes on without it. "
            "Let this camera's login read that topic in the broker's ACL.",
        )

"""Reads and writes many large retained messages, a few at a time.

One wildcard would bring them all at once, and brokers drop what overflows a client's queue.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager

from sweepmesh.errors import SweepmeshError
from sweepmesh.mqtt.transport.link import Link, connected
from sweepmesh.site.file.address import Broker

_AT_ONCE = 16
_SLOWEST_BYTES_S = 10_000  # there and back
_POLL_S = 0.005


class Retained:
    """Its methods raise `SweepmeshError` if the broker is lost."""

    link: Link

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._heard: dict[str, bytes] = {}
        self._heard_at = 0.0

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self._heard[topic], self._heard_at = payload, time.monotonic()

    async def read(self, topics: Sequence[str]) -> list[bytes] | None:
        """None if one is not there, or if this login may not read it."""
        for at in range(0, len(topics), _AT_ONCE):
            if not await self._read(topics[at : at + _AT_ONCE]):
                return None
        return [self._heard.pop(topic) for topic in topics]

    async def _read(self, topics: Sequence[str]) -> bool:
        self.link.subscribe([], topics)
        return await self._until(lambda: all(map(self._heard.get, topics)), self._patience_s)

    async def write(self, messages: Mapping[str, bytes]) -> bool:
        """In order. Returns whether the broker gave each back: an ACL refuses without a word."""
        items = list(messages.items())
        for at in range(0, len(items), _AT_ONCE):
            if not await self._write(dict(items[at : at + _AT_ONCE])):
                return False
        return True

    async def _write(self, messages: Mapping[str, bytes]) -> bool:
        self._heard.clear()
        self.link.subscribe([], messages)
        for topic, payload in messages.items():
            self.link.publish(topic, payload, qos=1, retain=True)
        patience_s = self._patience_s + sum(map(len, messages.values())) / _SLOWEST_BYTES_S
        return await self._until(lambda: messages.items() <= self._heard.items(), patience_s)

    async def _until(self, condition: Callable[[], bool], patience_s: float) -> bool:
        """Patience starts afresh with each message, so a slow line is waited for."""
        self._heard_at = time.monotonic()
        while not condition():
            expired = time.monotonic() - self._heard_at > patience_s
            if not self.link.up and (expired or not self.link.hung):
                raise SweepmeshError(self.link.problem)
            if expired or self.link.refused:
                return False
            await asyncio.sleep(_POLL_S)
        return True


@asynccontextmanager
async def retained_messages(broker: Broker, patience_s: float) -> AsyncIterator[Retained]:
    """On a connection of its own, so that they hold up no state."""
    retained = Retained(patience_s)
    async with connected(broker, [], retained.receive, "survey") as retained.link:
        yield retained

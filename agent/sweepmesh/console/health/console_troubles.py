"""What is wrong with consoles themselves, such as alerts that cannot be delivered.

A console repeats its own on the broker for as long as they last. Nothing is retained, so one that
has ended leaves nothing behind.
"""

from collections.abc import Iterable

from sweepmesh.mqtt.messages.codec import decode, encode
from sweepmesh.mqtt.messages.console import MAX_TROUBLE_LETTERS, MAX_TROUBLES, ConsoleTroubles

BELIEVED_S = 3.0
_MOST_CONSOLES = 20


def troubles_message(troubles: Iterable[str]) -> bytes:
    said = [words[:MAX_TROUBLE_LETTERS] for words in troubles]
    return encode(ConsoleTroubles(1, said[:MAX_TROUBLES]))


class OthersTroubles:
    def __init__(self) -> None:
        self._heard: dict[str, tuple[float, list[str]]] = {}  # by topic, the latest last

    def hear(self, topic: str, payload: bytes, now: float) -> None:
        """Raises `BadMessage`."""
        troubles = decode(ConsoleTroubles, payload).troubles
        self._heard.pop(topic, None)
        self._heard[topic] = now, troubles
        if len(self._heard) > _MOST_CONSOLES:
            del self._heard[next(iter(self._heard))]

    def current(self, now: float) -> list[str]:
        fresh = (said for at, said in self._heard.values() if now - at < BELIEVED_S)
        return sorted(words for said in fresh for words in said)

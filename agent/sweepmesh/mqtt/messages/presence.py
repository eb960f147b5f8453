"""Whether a node is there: its availability, and the word of a second node with its id."""

from dataclasses import dataclass

from sweepmesh.mqtt.messages.fields import Word


@dataclass(slots=True)
class Availability:
    format: int
    online: bool
    instance: Word = ""


@dataclass(slots=True)
class Twin:
    format: int
    instance: Word
    host: Word
